#include "transport/src/server/pace.hpp"

#include <algorithm>

namespace vouch::detail {
namespace {

using Seconds = std::chrono::duration<double>;

/// While memory is short, a transfer that holds more than this is judged this often.
constexpr std::size_t large_transfer = 64 << 10;
constexpr Duration shortage_window = std::chrono::seconds(5);

std::string spelt(const Demand& demand) {
  return "the server's limit is " + std::to_string(demand.bytes) + " bytes at least in each " +
         std::to_string(demand.within / std::chrono::milliseconds(1)) + " ms";
}

}  // namespace

Demand Demand::of(const Limits& limits, std::size_t held, bool short_of_memory) {
  Duration within = limits.transfer_timeout;
  auto rate = static_cast<double>(limits.least_bytes_per_second);
  if (short_of_memory && held > large_transfer) {
    rate = std::max(rate, static_cast<double>(held) / Seconds(within).count());
    within = std::min(within, shortage_window);
  }
  return {static_cast<std::uint64_t>(std::clamp(rate * Seconds(within).count(), 1.0, 1e18)),
          within};
}

Error Demand::unmet_by_sender(std::string_view what) const {
  return {Code::deadline_exceeded, std::string(what) + " took too long to arrive: " + spelt(*this)};
}

Error Demand::unmet_by_reader() const {
  return {Code::deadline_exceeded, "the peer took too long to read its answers: " + spelt(*this)};
}

bool Pace::has_stalled(Time now, std::uint64_t moved, std::uint64_t pending, const Demand& demand) {
  if (pending == 0) {
    restart();
    return false;
  }
  if (since_ == never || moved >= moved_then_ + std::min(demand.bytes, pending_then_)) {
    since_ = now;
    moved_then_ = moved;
    pending_then_ = pending;
  }
  return now - since_ >= demand.within;
}

}  // namespace vouch::detail
