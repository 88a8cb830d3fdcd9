// Which of one context's numbers are used, and the replies that its caller may still ask for.
#pragma once

#include "core/internal/recycling.hpp"
#include "core/internal/store/context_store.hpp"

namespace vouch::detail {

/// Its size depends on the calls that are open, not on how many have passed. Not thread-safe.
class ReplayRecord {
 public:
  void acknowledge(const Ack& ack);

  /// How many numbers may be open, and how many acked ranges may lie apart. Those it has stay.
  void set_room(std::size_t room) { room_ = room; }

  /// Never `won_but_ended`. Throws Error{Code::overloaded} if too many numbers are open.
  Claim claim(std::uint64_t seq);
  Progress fence(std::uint64_t seq);
  void finish(std::uint64_t seq, bool ran, SharedBytes reply);
  Standing standing(std::uint64_t seq) const;

  /// Drops replies, oldest first, until they take up `bytes` at most. Their numbers stay used.
  void shrink_replies_to(std::size_t bytes);

  std::size_t reply_bytes() const { return reply_bytes_; }
  std::size_t open_numbers() const { return entries_.size(); }
  /// Open numbers and acked ranges: what it takes memory for, apart from replies.
  std::size_t size() const { return entries_.size() + acked_.range_count(); }
  bool any_running() const;

 private:
  void acknowledge(Range range);

  NumberSet acked_;
  RecyclingMap<std::uint64_t, Claim> entries_;  // claimed, and not acked
  std::size_t reply_bytes_ = 0;
  std::size_t room_ = StoredContext::max_open_numbers;
};

}  // namespace vouch::detail
