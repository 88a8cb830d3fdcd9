// A bound on the memory that a server's connections hold together.
#pragma once

#include <atomic>
#include <cstddef>

namespace vouch::detail {

struct ByteBudget {
  std::size_t limit = 0;
  std::atomic<std::size_t> used = 0;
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
    const std::size_t change = bytes - bytes_;  // wraps when shrinking
    if (budget_->used.fetch_add(change) + change > budget_->limit && bytes > bytes_) {
      budget_->used -= change;
      return false;
    }
    bytes_ = bytes;
    return true;
  }

 private:
  ByteBudget* const budget_;
  std::size_t bytes_ = 0;
};

}  // namespace vouch::detail
