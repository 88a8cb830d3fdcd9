// Which of one context's numbers are used, and the replies that its caller may still ask for.
#pragma once

#include <map>

#include "core/src/store/context_store.hpp"

namespace vouch::detail {

/// Its size depends on the calls that are open, not on how many have passed. Not thread-safe.
class ReplayRecord {
 public:
  void acknowledge(const Ack& ack);

  /// Never `won_but_ended`. Throws Error{Code::overloaded} if too many numbers are open.
  Claim claim(std::uint64_t seq);
  Progress fence(std::uint64_t seq);
  void finish(std::uint64_t seq, bool ran, Buffer reply);

  /// Drops replies, oldest first, until they take up `bytes` at most. Their numbers stay used.
  void shrink_replies_to(std::size_t bytes);

  std::size_t reply_bytes() const { return reply_bytes_; }
  std::size_t open_numbers() const { return entries_.size(); }
  bool any_running() const;

 private:
  void acknowledge(Range range);

  NumberSet acked_;
  std::map<std::uint64_t, Claim> entries_;  // claimed, and not acked
  std::size_t reply_bytes_ = 0;
};

}  // namespace vouch::detail
