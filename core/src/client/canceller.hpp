// Cancelling a call, without losing the truth of its outcome.
#pragma once

#include "core/internal/client/session.hpp"
#include "core/src/client/courier.hpp"
#include "core/src/client/waiting.hpp"

namespace vouch::detail {

class Canceller {
 public:
  Canceller(Surroundings& around, Wires& wires, Courier& courier, Waiting& waiting)
      : around_(around), wires_(wires), courier_(courier), waiting_(waiting) {}

  void cancel(std::uint64_t id, CancelScope scope, Time now);
  void on_answer(std::uint64_t target, const ReplyControl& control);
  /// A cancel met a server that lacks its context. True if its target's own wire is left to try.
  bool follow_target(ClientCall& cancel, WireId tried, Time now);
  /// Whether an overdue message is a cancel that has not even left, and may go on waiting.
  static bool deserves_longer(const ClientCall& message);
  void extend(ClientCall& cancel, Time now);

 private:
  ClientCall* find_call(std::uint64_t id);

  Surroundings& around_;
  Wires& wires_;
  Courier& courier_;
  Waiting& waiting_;
  std::uint64_t last_found_ = 0;
};

}  // namespace vouch::detail
