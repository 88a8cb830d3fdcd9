// How often each of many callers may do something. Thread-safe.
#pragma once

#include <chrono>
#include <mutex>
#include <string>
#include <unordered_map>

namespace vouch::keytool {

class RateLimit {
 public:
  using Clock = std::chrono::steady_clock;

  RateLimit(int burst, int per_second)
      : interval_(Clock::duration(std::chrono::seconds(1)) / per_second),
        slack_(interval_ * burst) {}

  bool admit(const std::string& caller, Clock::time_point now = Clock::now()) {
    const std::lock_guard lock(mutex_);
    if (rested_at_.size() >= next_sweep_) {
      std::erase_if(rested_at_, [&](const auto& entry) { return entry.second <= now; });
      next_sweep_ = 2 * rested_at_.size() + 1024;
    }
    Clock::time_point& rested_at = rested_at_[caller];
    const Clock::time_point next = std::max(rested_at, now) + interval_;
    if (next > now + slack_) return false;
    rested_at = next;
    return true;
  }

 private:
  const Clock::duration interval_;
  const Clock::duration slack_;
  std::mutex mutex_;
  /// When each caller has its whole burst again.
  std::unordered_map<std::string, Clock::time_point> rested_at_;
  std::size_t next_sweep_ = 0;
};

}  // namespace vouch::keytool
