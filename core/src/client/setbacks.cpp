// Refusals, lost answers and broken wires.
#include "core/internal/client/rotation.hpp"
#include "core/src/client/answers.hpp"

namespace vouch::detail {
namespace {

constexpr std::chrono::seconds longest_pause{1};

bool spoils_context(Code code) {
  return code == Code::unknown_context || code == Code::authentication_failed;
}

}  // namespace

void Answers::on_setback(WireId wire_id, std::uint64_t number, const Error& why, Source source,
                         Time now) {
  Courier& courier = with_.courier;
  ClientCall* const message = courier.find(number);
  if (message == nullptr || !message->attempt.may_have_left()) return;
  const Code code = why.code();
  const std::shared_ptr<ClientContext> context = message->attempt.context;
  Wire* const wire = with_.wires.find(wire_id);
  const Place place = wire != nullptr ? with_.wires.place_of(*wire) : no_wire;
  if (context && code != Code::in_progress) with_.contexts.doubt(*context, place);
  // Behind a balancer, this one of a pool's connections leads to another server than the rest.
  if (wire != nullptr && with_.wires.exchanges() && code == Code::unknown_context &&
      message->purpose == ClientCall::Purpose::probe) {
    wire->state = std::max(wire->state, Wire::State::spent);
  }
  const Sending refused = courier.settle(*message, wire_id, true);

  if (message->purpose == ClientCall::Purpose::probe) {
    return with_.prober.on_answer(*courier.land(number), refused, nullptr, now);
  }
  if (message->purpose == ClientCall::Purpose::cancel && code == Code::unknown_context) {
    const bool redirected = with_.canceller.follow_target(*message, wire_id, now);
    if (redirected) return;
  }
  Remedy remedy = remedy_for(
      *message, {code, courier.is_awaited(*message), with_.around.host.has_other_servers()});
  const bool plain_no = message->level == Level::none && source == Source::refusal && !passes(code);
  if (plain_no || message->purpose == ClientCall::Purpose::close) remedy = Remedy::give_up;

  Delivery& delivery = message->attempt.delivery;
  // A wire that was written off may only be stuck, and is then the last hope of an answer.
  if (remedy == Remedy::give_up && context && !message->is_errand() && delivery.first) {
    delivery.last_refusal = std::make_unique<Error>(why);
  } else if (remedy == Remedy::poll) {
    delivery.last_refusal.reset();
    with_.prober.poll(*message, now);
  } else if (remedy == Remedy::resend) {
    delivery.last_refusal = std::make_unique<Error>(why);
    Random& random = with_.around.host.random();
    courier.resend(*message, now + backoff(delivery.refusals, longest_pause, random));
  } else if (remedy != Remedy::wait) {
    if (context && spoils_context(code)) with_.contexts.miss(*context, place);
    give_up(number, why, remedy, source);
  }
}

void Answers::give_up(std::uint64_t number, const Error& why, Remedy remedy, Source source) {
  CallPtr call = with_.courier.land(number);
  if (call->purpose == ClientCall::Purpose::confirm && !passes(why.code()) &&
      !spoils_context(why.code())) {
    with_.courier.retire(call->attempt.context);
  }
  if (call->purpose == ClientCall::Purpose::hello ||
      call->purpose == ClientCall::Purpose::confirm) {
    return with_.contexts.on_errand_failed(*call, why);
  }
  if (call->is_errand()) return;
  // Rule 5: anyone can forge a refusal, and the request may have run all the same. But None
  // promises nothing.
  if (call->attempt.context || source == Source::loss) call->maybe_ran = true;
  if (remedy == Remedy::reseal && Waiting::may_reseal(*call)) {
    return with_.waiting.reseal(std::move(call));
  }
  call->try_elsewhere = remedy == Remedy::hand_over && !call->cancelled;
  with_.around.fail(std::move(call), why);
}

void Answers::on_unread(WireId wire, std::uint64_t number, const Error& why, Time now) {
  ClientCall* const call = with_.courier.find(number);
  // Anyone could say this, so only a None call heeds it.
  if (call == nullptr || call->is_errand() || call->level != Level::none) {
    return on_setback(wire, number, why, Source::loss, now);
  }
  CallPtr landed = with_.courier.land(number);
  landed->try_elsewhere = true;
  with_.around.fail(std::move(landed), why);
}

void Answers::on_wire_down(WireId id, const Error& why, bool refused, Time now) {
  Wire* const wire = with_.wires.find(id);
  if (wire == nullptr) return;
  const Wires::Outlook outlook = with_.wires.down(*wire, why, refused, now);
  Courier& courier = with_.courier;
  for (const std::uint64_t seq : courier.involving(id)) {
    ClientCall* const message = courier.find(seq);
    if (message == nullptr) continue;
    Delivery& delivery = message->attempt.delivery;
    while (delivery.first.wire == id || delivery.copy.wire == id)
      courier.settle(*message, id, false);

    if (refused) delivery.last_refusal = std::make_unique<Error>(why);
    if (!message->is_errand() && !message->attempt.may_have_left()) {
      // Its context was confirmed only for that wire.
      if (Waiting::may_reseal(*message)) {
        with_.waiting.reseal(courier.land(seq));
      } else {
        courier.abandon(seq, why);
      }
    } else if (delivery.only_on == id) {
      courier.unpin(*message, now);
    } else if (!may_resend(*message) || message->purpose == ClientCall::Purpose::probe) {
      courier.abandon(seq, why);
    } else if (!courier.is_awaited(*message)) {
      Random& random = with_.around.host.random();
      const bool again = delivery.sends > 1;
      courier.resend(*message, again ? now + backoff(delivery.sends, longest_pause, random) : now);
    }
  }
  if (outlook != Wires::Outlook::hopeful) fail_unsent(why, outlook);
}

/// The calls that have left keep trying.
void Answers::fail_unsent(const Error& why, Wires::Outlook outlook) {
  const auto unsent = [](const ClientCall& each) {
    return !each.is_errand() && !each.attempt.may_have_left();
  };
  for (const std::uint64_t seq : with_.courier.select(unsent)) {
    CallPtr call = with_.courier.land(seq);
    call->attempt = {};
    with_.waiting.add(std::move(call));
  }
  with_.waiting.fail_some([&](ClientCall& call) {
    call.unreached = true;
    call.try_elsewhere = outlook == Wires::Outlook::server_unreached;
    return std::optional(why);
  });
}

}  // namespace vouch::detail
