// Cancelling a call, without losing the truth of its outcome.
#include <algorithm>

#include "core/internal/client/session.hpp"

namespace vouch::detail {
namespace {

/// How long a cancelled call waits to hear whether it ran.
constexpr std::chrono::milliseconds cancel_grace{500};

}  // namespace

void Session::cancel(std::uint64_t id) {
  const auto named = [id](const CallPtr& call) {
    return call->id == id && call->control.kind == RequestKind::call;
  };
  for (auto* queue : {&waiting_, &waiting_plain_}) {
    if (const auto found = std::ranges::find_if(*queue, named); found != queue->end()) {
      CallPtr call = std::move(*found);
      queue->erase(found);
      return fail_cancelled(std::move(call), false);
    }
  }
  const auto found =
      std::ranges::find_if(flights_, [&](const auto& flight) { return named(flight.second); });
  if (found == flights_.end() || found->second->cancelled) return;
  const std::uint64_t seq = found->first;
  ClientCall& call = *found->second;
  if (!call.attempt.may_have_left()) return fail_cancelled(land(seq), false);

  call.cancelled = true;
  call.deadline = std::min(call.deadline, host_.now() + cancel_grace);
  call.attempt.resend.at = never;
  // Without a context only the connection names the call, and HTTP has none of its own.
  if (!call.attempt.context && config_.envelope != Envelope::binary) {
    return abandon(seq, Code::cancelled, "the call was cancelled");
  }
  launch_control(RequestKind::cancel, call.level, seq, call.attempt.context, call.deadline);
}

void Session::fail_cancelled(CallPtr call, bool authenticated) {
  fail(std::move(call), Code::cancelled, "the call was cancelled before it ran",
       Outcome::not_executed, authenticated);
}

void Session::on_cancel_answered(std::uint64_t target, const ReplyControl& control) {
  ClientCall* const call = in_flight(target);
  if (call == nullptr || !call->attempt.context) return;
  if (control.progress == Progress::never_ran) return fail_cancelled(land(target), true);
  if (control.progress == Progress::ran) {
    fail(land(target), Code::cancelled, "the call was cancelled after it had run",
         Outcome::executed, true);
  }
  // A running handler has been told to stop, and its reply will give the outcome.
}

}  // namespace vouch::detail
