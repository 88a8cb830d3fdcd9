// The time limit on transfers. It stops one that has stalled, and not one that is slow.
#pragma once

#include "core/internal/host.hpp"
#include "vouch/core/limits.hpp"

namespace vouch::detail {

/// The kernel goes on sending after close(), and can be left to deliver this much.
inline constexpr std::size_t small_remainder = 4096;

/// How much a transfer must move in what time, unless it ends sooner.
struct Demand {
  std::uint64_t bytes;
  Duration within;

  /// For a transfer that holds `held` bytes of the server's memory. While others are refused for
  /// lack of memory, a large one must move that much in each transfer_timeout.
  static Demand of(const Limits& limits, std::size_t held, bool short_of_memory);
  /// `what` names the message, as in "a frame".
  Error unmet_by_sender(std::string_view what) const;
  Error unmet_by_reader() const;
};

/// Watches one direction of a connection.
class Pace {
 public:
  /// Call it at each sweep. `moved` counts the bytes so far, and `pending` is how many more would
  /// end the transfer: 0 if there is none.
  bool has_stalled(Time now, std::uint64_t moved, std::uint64_t pending, const Demand& demand);
  /// A transfer has ended, so whatever is under way now is a new one.
  void restart() { since_ = never; }

  /// For `pending`, if the transfer's end is not known.
  static constexpr std::uint64_t unknown = std::numeric_limits<std::uint64_t>::max();

 private:
  Time since_ = never;
  std::uint64_t moved_then_ = 0;
  std::uint64_t pending_then_ = 0;
};

}  // namespace vouch::detail
