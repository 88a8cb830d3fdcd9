// How much of an event loop strangers may spend on handshakes.
#pragma once

#include "core/internal/host.hpp"

namespace vouch::detail {

/// Hellos are limited to a rate, and handshakes to three quarters of the loop's time. While
/// established callers keep it busy they get a sixth, so a flood slows those by about that much.
class HandshakeBudget {
 public:
  explicit HandshakeBudget(std::size_t hellos_per_second);

  bool admit_hello(Time now);
  /// Openings may overdraw the time, so that the hellos that were admitted can finish.
  bool admit_opening(Time now);
  void spend(Duration time) { credit_ -= time; }
  void note_established_call() { ++established_calls_; }

 private:
  void refill(Time now);

  const double rate_;
  double hellos_;
  Duration credit_;
  Time refilled_{};
  Time window_start_{};
  std::size_t established_calls_ = 0;
  Time busy_until_{};
};

}  // namespace vouch::detail
