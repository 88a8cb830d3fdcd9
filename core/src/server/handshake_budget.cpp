#include "core/internal/server/handshake_budget.hpp"

#include <algorithm>

namespace vouch::detail {
namespace {

constexpr Duration most_credit = std::chrono::milliseconds(100);
constexpr Duration busy_window = std::chrono::milliseconds(100);
constexpr long busy_calls_per_window = 50;
constexpr Duration busy_hold = std::chrono::seconds(1);

}  // namespace

HandshakeBudget::HandshakeBudget(std::size_t hellos_per_second)
    : rate_(static_cast<double>(hellos_per_second)), hellos_(rate_), credit_(most_credit) {}

void HandshakeBudget::refill(Time now) {
  const Duration elapsed = std::max(now - std::exchange(refilled_, now), Duration::zero());
  hellos_ = std::min(rate_, hellos_ + rate_ * std::chrono::duration<double>(elapsed).count());
  if (const auto windows = (now - window_start_) / busy_window; windows > 0) {
    if (static_cast<long>(established_calls_) >= busy_calls_per_window * windows) {
      busy_until_ = now + busy_hold;
    }
    established_calls_ = 0;
    window_start_ = now;
  }
  // A loop that gave handshakes all its time would never see the calls that make it busy.
  credit_ = std::min(most_credit, credit_ + (now < busy_until_ ? elapsed / 6 : elapsed / 4 * 3));
}

bool HandshakeBudget::admit_hello(Time now) {
  refill(now);
  if (hellos_ < 1 || credit_ <= Duration::zero()) return false;
  hellos_ -= 1;
  return true;
}

bool HandshakeBudget::admit_opening(Time now) {
  refill(now);
  return credit_ > -most_credit;
}

}  // namespace vouch::detail
