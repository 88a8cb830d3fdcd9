// How many streams there may be, and how much memory their windows may take.
//
// Credit cannot be taken back, so it is counted when it is given. A stream is admitted with small
// windows that are its own until it ends. They grow on demand, into only a part of the budget, so
// streams that stall with full windows never keep another from opening or moving.
#pragma once

#include <map>
#include <memory>
#include <mutex>

#include "vouch/core/limits.hpp"
#include "vouch/core/principal.hpp"

namespace vouch::detail::stream {

/// Throws Error{Code::bad_configuration}.
void check_stream_limits(const StreamLimits& limits);

/// Thread-safe.
class StreamBudget {
 public:
  struct Usage {
    std::size_t streams = 0;
    std::size_t bytes = 0;
  };

  explicit StreamBudget(const StreamLimits& given) : limits(given) {}
  Usage usage() const;

  const StreamLimits limits;

 private:
  friend class Seat;

  mutable std::mutex mutex_;
  Usage whole_;
  std::map<Principal, Usage> shares_;
};

/// One stream's place in a budget. One thread at a time may use it.
class Seat {
 public:
  /// What each direction holds from the opening on.
  static constexpr std::size_t least_window = 4096;

  /// A wish is granted only while the budget is less full than one part in this many.
  enum class Growth : std::size_t { on_demand = 4, in_advance = 16 };

  /// Takes both least windows and `bytes` more, or throws Error{Code::overloaded}.
  Seat(std::shared_ptr<StreamBudget> budget, const Principal& peer, std::size_t bytes);
  Seat(const Seat&) = delete;
  Seat& operator=(const Seat&) = delete;
  ~Seat() { leave(); }

  /// Changes a part of the seat from `held` bytes, and returns its new size: `need` if there is
  /// room, or more, towards `wish`, if there is plenty. A `need` up to `held` is always met.
  std::size_t resize(std::size_t held, std::size_t need, std::size_t wish = 0,
                     Growth growth = Growth::on_demand);
  /// Whether resize() would meet that need if no other stream held anything.
  bool could_reach(std::size_t held, std::size_t need) const;
  /// Takes memory for as long as the stream lasts, or throws Error{Code::overloaded}.
  void charge(std::size_t bytes);
  /// Gives everything back. Later changes are neither granted nor counted.
  void leave();

 private:
  void replace(std::size_t held, std::size_t bytes);

  std::shared_ptr<StreamBudget> budget_;
  std::map<Principal, StreamBudget::Usage>::iterator share_;
  std::size_t bytes_ = 0;
};

}  // namespace vouch::detail::stream
