#include "core/src/client/wires.hpp"

#include "core/internal/client/rotation.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// Proxies commonly close a connection after a minute, and say nothing.
constexpr Duration longest_rest = 30s;
/// In a busy pool, a wire that answered this recently is used without another look.
constexpr Duration still_fresh = 1ms;
/// An idle session keeps its extra stream wires for this long after their last use.
constexpr Duration spare_time = 5s;
/// After a failure to dial, messages put up with busy wires for this long.
constexpr Duration make_do = 10s;
/// So many wires in a row that broke without a word count as a failure to connect.
constexpr unsigned max_mute_wires = 4;

bool is_counted_on(const Wire& wire) {
  return wire.state == Wire::State::open || wire.state == Wire::State::spent;
}
bool is_usable(const Wire& wire) { return wire.takes_messages(); }

}  // namespace

Wires::Wires(SessionHost& host, const SessionConfig& config)
    : host_(host),
      exchanges_(config.envelope != Envelope::binary),
      most_streams_(config.single_wire ? 1 : max_streams) {}

Wire* Wires::find(WireId id) {
  const auto found = wires_.find(id);
  return found == wires_.end() ? nullptr : &found->second;
}

bool Wires::reaches(Place place) {
  if (exchanges_) return place == pool_place_;
  const Wire* const wire = find(place);
  return wire != nullptr && is_counted_on(*wire);
}

std::size_t Wires::count(bool (*which)(const Wire&)) const {
  return std::ranges::count_if(wires_, [&](const auto& each) { return which(each.second); });
}

Wire* Wires::pick(std::size_t size, bool errand, Time now) {
  if (!exchanges_) return pick_stream(size, now);
  return errand || awaited_calls_ < max_call_exchanges ? pick_exchange(now) : nullptr;
}

std::size_t Wires::bulk_on(const Wire& wire) {
  return wire.bulk_end - std::min(wire.bulk_end, wire.confirmed) + host_.load(wire.id).incoming;
}

bool Wires::is_clear(const Wire& wire, std::size_t size) {
  return wire.takes_messages() && bulk_on(wire) <= bulk_size + 16 * size;
}

Wire* Wires::pick_stream(std::size_t size, Time now) {
  // The last wire is kept for small messages.
  std::size_t left = size > bulk_size && most_streams_ > 1 ? most_streams_ - 1 : most_streams_;
  Wire* least_busy = nullptr;
  for (auto& [id, wire] : wires_) {
    if (is_clear(wire, size)) return &wire;
    if (!wire.takes_messages()) continue;
    if (least_busy == nullptr || bulk_on(wire) < bulk_on(*least_busy)) least_busy = &wire;
    --left;
    if (left == 0) return least_busy;
  }
  return failures_ > 0 && now < dial_at_ + make_do ? least_busy : nullptr;
}

Wire* Wires::pick_exchange(Time now) {
  if (resting_.empty()) return nullptr;
  Wire& wire = wires_.at(resting_.back());
  const Duration rested = now - wire.since;
  const bool fresh = rested < still_fresh && awaited_calls_ > 0;
  if (fresh || (rested < longest_rest && host_.still_open(wire.id))) return &wire;
  distrust_pool();
  return nullptr;
}

Time Wires::dial_for(Demand demand, Time now) {
  if (demand.calls + demand.errands == 0) return never;
  if (now < dial_at_) return dial_at_;
  const std::size_t counted_on = count(is_counted_on);
  const bool has_server = counted_on > 0;
  std::size_t wanted = 1;
  if (exchanges_) {
    const std::size_t for_calls = max_call_exchanges - std::min(max_call_exchanges, awaited_calls_);
    const std::size_t most = max_call_exchanges + errand_exchanges;
    wanted = std::min(demand.calls, for_calls) + std::min(demand.errands, errand_exchanges);
    wanted = std::min(wanted, most - std::min(most, counted_on));
    if (!has_server || failures_ > 0) wanted = std::min<std::size_t>(wanted, 1);
  }
  for (; dialling_ < wanted; ++dialling_) {
    const WireId id = next_id_++;
    const DialTo where = has_server ? DialTo::same_server : DialTo::any_server;
    wires_.emplace(id, Wire{.id = id, .dialled_to = where, .since = now});
    host_.dial(id, where);
  }
  return never;
}

Sending Wires::send(Wire& wire, const ClientCall& message, Time now) {
  const SharedBytes& frame = message.attempt.frame;
  if (exchanges_) resting_.pop_back();
  wire.liveness.sent(now, wire.awaited > 0);
  wire.since = now;
  wire.last_number = message.attempt.header.seq;
  wire.sent += frame.size();
  if (frame.size() > bulk_size && !message.is_errand()) wire.bulk_end = wire.sent;
  ++wire.awaited;
  if (!message.is_errand()) {
    ++wire.awaited_calls;
    ++awaited_calls_;
  }
  host_.send(wire.id, frame);
  return {wire.id, wire.sent};
}

void Wires::heard(Wire& wire, Time now) {
  wire.liveness.heard(now);
  wire.since = now;
  last_heard_ = now;
}

void Wires::release(const Sending& sending, const ClientCall& message, bool answered) {
  Wire* const wire = find(sending.wire);
  if (wire == nullptr) return;
  --wire->awaited;
  if (!message.is_errand() && wire->state != Wire::State::written_off) {
    --wire->awaited_calls;
    --awaited_calls_;
  }
  if (answered) wire->confirm(sending);
  if (answered && !wire->has_answered) {
    wire->has_answered = true;
    failures_ = 0;
    dial_at_ = {};
  }
  if (wire->awaited > 0) return;

  if (!exchanges_) {
    // Whatever it is still busy with, nobody wants.
    if (!is_clear(*wire, 0) || host_.load(wire->id).outgoing > 0) close(*wire);
  } else if (answered && wire->takes_messages()) {
    resting_.push_back(wire->id);
  } else {
    if (!answered && !message.is_errand()) pool_place_ = next_id_++;
    close(*wire);
  }
}

void Wires::up(Wire& wire, Time now) {
  --dialling_;
  wire.state = Wire::State::open;
  round_trip_ = now - wire.since;
  wire.since = now;
  trouble_.clear();
  if (exchanges_) resting_.push_back(wire.id);
}

Wires::Outlook Wires::down(Wire& wire, const Error& why, bool refused, Time now) {
  const bool never_up = wire.state == Wire::State::dialling;
  const bool mute = !wire.has_answered && wire.sent > 0;
  const bool counted_on = is_counted_on(wire);
  const bool tried_all = wire.dialled_to == DialTo::any_server;
  if (mute || refused) host_.blame_server(wire.id);
  close(wire);
  if (exchanges_ && counted_on) pool_place_ = next_id_++;
  if (!never_up && !counted_on) return Outlook::hopeful;
  trouble_ = why.message();
  if (!never_up && !mute && !refused) return Outlook::hopeful;

  if (now >= dial_at_) {  // wires that fail together count as one
    dial_at_ = now + backoff(failures_, 1s, host_.random());
    ++failures_;
  }
  if (!never_up && !refused && failures_ < max_mute_wires) return Outlook::hopeful;
  // An HTTP wire will come free, but a server that refuses connections is best left at once.
  const bool full = why.code() == Code::overloaded;
  if ((!exchanges_ || full) && count(is_usable) > 0) return Outlook::hopeful;
  return tried_all && !full ? Outlook::none_reached : Outlook::server_unreached;
}

void Wires::write_off(Wire& wire) {
  trouble_ = "the server stopped answering";
  if (wire.awaited == 0) return close(wire);
  wire.state = Wire::State::written_off;
  awaited_calls_ -= std::exchange(wire.awaited_calls, 0);
}

void Wires::distrust_pool() {
  while (!resting_.empty()) close(wires_.at(resting_.back()));
  pool_place_ = next_id_++;
}

void Wires::rest(Time now) {
  if (dialling_ == 0 && (exchanges_ || wires_.size() <= 1)) return;
  for (auto at = wires_.begin(); at != wires_.end();) {
    Wire& wire = at->second;
    ++at;
    const bool spare = !exchanges_ && wires_.size() > 1 && now - wire.since >= spare_time;
    if (spare || wire.state == Wire::State::dialling) close(wire);
  }
}

void Wires::close_all() {
  while (!wires_.empty()) close(wires_.begin()->second);
}

void Wires::close(Wire& wire) {
  const WireId id = wire.id;
  if (wire.state == Wire::State::dialling) --dialling_;
  awaited_calls_ -= wire.awaited_calls;
  std::erase(resting_, id);
  wires_.erase(id);
  host_.hang_up(id);
}

}  // namespace vouch::detail
