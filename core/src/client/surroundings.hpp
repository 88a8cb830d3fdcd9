// What all of a session's machines share.
#pragma once

#include "core/internal/client/client_call.hpp"

namespace vouch::detail {

struct Surroundings {
  SessionHost& host;
  const SessionConfig config;
  /// Ends a step that no event of the session's began, as when a token has answered.
  std::function<void()> advance;

  /// Like run_step(), for a step that may let calls go on.
  template <class Work, class Then>
  void run(bool may_block, Work work, Then then) {
    run_step(host, may_block, std::move(work),
             [this, may_block, then = std::move(then)](auto result) {
               then(std::move(result));
               if (may_block) advance();
             });
  }

  /// Ends a call with an error that has the given outcome, unless an earlier attempt may have run.
  void fail(CallPtr call, const Error& why, Outcome outcome = Outcome::not_executed,
            bool authenticated = false) const {
    if (call->is_errand()) return;
    if (call->maybe_ran && outcome == Outcome::not_executed) outcome = Outcome::unknown;
    call->attempt = {};
    Error error(why.code(), why.message(), outcome, authenticated);
    ErrorAccess::details(error) = ErrorAccess::details(why);
    host.finished(std::move(call), std::move(error));
  }
};

inline Error cancelled_before_running() {
  return {Code::cancelled, "the call was cancelled before it ran"};
}

}  // namespace vouch::detail
