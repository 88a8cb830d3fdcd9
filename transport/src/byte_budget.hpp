// A bound on the memory that a server's connections hold together.
#pragma once

#include <atomic>
#include <cstddef>

namespace vouch::detail {

/// Room for `needed` bytes of a message. It grows eightfold at a time, and ends at the stated
/// length. So little is copied, and a length that is only claimed takes no memory.
inline std::size_t step_towards(std::size_t length, std::size_t needed) {
  while (length / 8 >= needed) length /= 8;
  return length;
}

struct ByteBudget {
  std::size_t limit = 0;
  std::atomic<std::size_t> used = 0;
  /// How often it has had no room.
  std::atomic<std::size_t> shortages = 0;
};

/// One buffer's part of a budget. The budget must outlive it, and may be null for no bound.
class Reservation {
 public:
  explicit Reservation(ByteBudget* budget) : budget_(budget) {}
  Reservation(const Reservation&) = delete;
  Reservation& operator=(const Reservation&) = delete;
  ~Reservation() { resize(0); }

  /// False, with nothing changed, if growing to `bytes` would exceed the budget.
  bool resize(std::size_t bytes) {
    if (budget_ == nullptr || bytes == bytes_) return true;
    if (change_to(bytes, bytes - bytes_)) return true;
    ++budget_->shortages;
    return false;
  }

  /// The same, but it may exceed a budget that is not yet exceeded.
  bool overdraw(std::size_t bytes) { return budget_ == nullptr || change_to(bytes, 0); }

  /// Counts a little that is already held, whether or not there is room.
  void record(std::size_t bytes) {
    if (budget_ == nullptr || bytes == bytes_) return;
    budget_->used += bytes - bytes_;
    bytes_ = bytes;
  }

  /// Whether this holds a part of a budget that is exceeded.
  bool overdrawn() const { return bytes_ > 0 && budget_->used > budget_->limit; }

 private:
  /// To grow, `needed` bytes must be free.
  bool change_to(std::size_t bytes, std::size_t needed) {
    const std::size_t change = bytes - bytes_;  // wraps when shrinking
    const std::size_t before = budget_->used.fetch_add(change);
    if (bytes > bytes_ && before + needed > budget_->limit) {
      budget_->used -= change;
      return false;
    }
    bytes_ = bytes;
    return true;
  }

  ByteBudget* const budget_;
  std::size_t bytes_ = 0;
};

}  // namespace vouch::detail
