#include "core/internal/stream/switchboard.hpp"

#include <algorithm>

#include "core/internal/stream/caller_stream.hpp"

namespace vouch::detail::stream {
namespace {

constexpr std::chrono::seconds avoid_time{5};

}  // namespace

std::size_t Line::extra_steps_for_one(std::size_t own, Time now) {
  const auto seconds = (now - halved) / std::chrono::seconds(1);
  if (seconds > 0) {
    recent_batches >>= std::min<std::int64_t>(seconds, 31);
    halved = now;
  }
  const std::size_t allowed = std::min(least_extra_steps + recent_batches, most_extra_steps);
  const std::size_t fair = allowed / std::max<std::size_t>(busy_streams, 1);
  return std::min(fair, most_extra_steps - std::min(most_extra_steps, extra_steps - own));
}

Switchboard::Switchboard(SwitchboardHost& host, SwitchboardConfig config)
    : host_(host), config_(std::move(config)), alarm_(host), avoid_until_(config_.servers) {}

std::size_t Switchboard::next_server(Time now) {
  if (lines_.empty()) {  // so that short-lived clients do not all pick the first
    std::array<std::uint8_t, 1> draw{};
    host_.random().fill(draw);
    turn_ = draw[0];
  }
  // If all are failing, this comes to the one that failed longest ago.
  std::size_t best = turn_ % config_.servers;
  for (std::size_t ahead = 1; ahead < config_.servers && avoid_until_[best] > now; ++ahead) {
    const std::size_t other = (turn_ + ahead) % config_.servers;
    if (avoid_until_[other] < avoid_until_[best]) best = other;
  }
  turn_ = best + 1;
  return best;
}

void Switchboard::avoid(std::size_t server, Time now) { avoid_until_[server] = now + avoid_time; }

std::shared_ptr<Line> Switchboard::join(std::size_t server,
                                        const std::optional<ProcessId>& process) {
  auto found = std::ranges::find_if(lines_, [&](const auto& line) {
    return line->server == server && line->streams < Line::max_streams &&
           (process ? line->reaches == process : line->takes_opens);
  });
  if (found == lines_.end()) {
    lines_.push_back(std::make_shared<Line>(Line{host_.make_carrier(server), server, process}));
    found = std::prev(lines_.end());
  }
  ++(*found)->streams;
  return *found;
}

void Switchboard::leave(const std::shared_ptr<Line>& line) {
  --line->streams;
  if (line->streams > 0) return;
  // One line to each server stays for the next stream, unless steps that nobody awaits are on it.
  const bool only_one = std::ranges::count(lines_, line->server, &Line::server) == 1;
  if (only_one && line->takes_opens && line->calls == 0 && !closed_) return;
  std::erase(lines_, line);
  line->carrier.reset();
}

void Switchboard::schedule(StreamEnd& stream, Time time) {
  agenda_.set(stream, time);
  if (!agenda_.empty()) return alarm_.no_later_than(time);
  alarm_.reset();
  host_.stop_waking();
}

void Switchboard::tick() {
  alarm_.reset();
  alarm_.no_later_than(agenda_.run(host_.now()));
}

void Switchboard::close(const Error& why) {
  closed_ = why;
  for (const auto& stream : agenda_.all()) stream->take_turn();
  for (const auto& line : std::exchange(lines_, {})) line->carrier.reset();
}

}  // namespace vouch::detail::stream
