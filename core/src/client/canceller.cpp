#include "core/src/client/canceller.hpp"

#include <algorithm>

namespace vouch::detail {
namespace {

/// How long a cancelled call waits to hear whether it ran, beside a few round trips.
constexpr std::chrono::milliseconds cancel_grace{500};
constexpr Duration longest_round_trip = std::chrono::seconds(1);
constexpr unsigned max_extensions = 5;

}  // namespace

/// Calls are mostly cancelled in the order of their starts, so each search goes on from the last.
ClientCall* Canceller::find_call(std::uint64_t id) {
  const auto& flights = courier_.flights();
  const auto named = [id](const auto& each) {
    return each.second->id == id && !each.second->is_errand();
  };
  const auto middle = flights.upper_bound(last_found_);
  auto found = std::find_if(middle, flights.end(), named);
  if (found == flights.end()) {
    found = std::find_if(flights.begin(), middle, named);
    if (found == middle) return nullptr;
  }
  last_found_ = found->first;
  return found->second.get();
}

void Canceller::cancel(std::uint64_t id, CancelScope scope, Time now) {
  ClientCall* const call = find_call(id);
  if (call == nullptr) {
    for (Waiting::Queue& queue : waiting_.queues()) {
      const auto found = std::ranges::find(queue, id, [](const CallPtr& each) { return each->id; });
      if (found == queue.end() || ((*found)->maybe_ran && scope != CancelScope::any)) continue;
      CallPtr waiting = std::move(*found);
      queue.erase(found);
      return around_.fail(std::move(waiting), cancelled_before_running());
    }
    return;
  }
  const std::uint64_t seq = call->attempt.header.seq;
  const bool left = call->attempt.may_have_left();
  if (call->cancelled || ((left || call->maybe_ran) && scope != CancelScope::any)) return;
  if (!left) return courier_.abandon(seq, cancelled_before_running());

  // Without a context only the connection names the call, and over HTTP its closing is the cancel.
  const std::shared_ptr<ClientContext> context = call->attempt.context;
  Wire* wire = wires_.exchanges() ? nullptr : wires_.find(call->attempt.delivery.latest().wire);
  if (!context && wire == nullptr) {
    return courier_.abandon(seq, Error(Code::cancelled, "the call was cancelled"));
  }
  if (context && wire != nullptr && !wires_.is_clear(*wire, 0)) wire = nullptr;

  call->cancelled = true;
  const Duration grace = cancel_grace + 3 * std::min(wires_.round_trip(), longest_round_trip);
  courier_.set_deadline(*call, std::min(call->deadline, now + grace));
  auto cancel = Courier::errand(ClientCall::Purpose::cancel, RequestKind::cancel, call->level,
                                call->deadline);
  cancel->control.target = seq;
  courier_.launch(std::move(cancel), context, wire, now);
}

bool Canceller::follow_target(ClientCall& cancel, WireId tried, Time now) {
  const ClientCall* const target = courier_.find(cancel.control.target);
  const WireId own = target != nullptr ? target->attempt.delivery.first.wire : no_wire;
  if (wires_.exchanges() || own == no_wire || own == tried) return false;
  cancel.attempt.delivery.only_on = own;
  courier_.resend(cancel, now);
  return true;
}

bool Canceller::deserves_longer(const ClientCall& message) {
  return message.purpose == ClientCall::Purpose::cancel && !message.attempt.may_have_left() &&
         message.starts < max_extensions;
}

void Canceller::extend(ClientCall& cancel, Time now) {
  ++cancel.starts;
  courier_.set_deadline(cancel, now + cancel_grace);
}

void Canceller::on_answer(std::uint64_t target, const ReplyControl& control) {
  const ClientCall* const call = courier_.find(target);
  if (call == nullptr || !call->attempt.context) return;
  if (control.progress == Progress::never_ran) {
    around_.fail(courier_.land(target), cancelled_before_running(), Outcome::not_executed, true);
  } else if (control.progress == Progress::ran) {
    const Error why(Code::cancelled, "the call was cancelled after it had run");
    around_.fail(courier_.land(target), why, Outcome::executed, true);
  }
  // A running handler has been told to stop, and its reply will give the outcome.
}

}  // namespace vouch::detail
