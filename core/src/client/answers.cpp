// Replies.
#include "core/src/client/answers.hpp"

#include "core/src/client/sealing.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {

void Answers::on_message(WireId wire, const Message& answer, std::span<std::uint8_t> frame,
                         Time now) {
  const std::uint64_t number = frame_number(frame);
  if (const auto* refusal = std::get_if<Refusal>(&answer)) {
    const Error why(refusal->code, printable(refusal->message));
    return on_setback(wire, number, why, Source::refusal, now);
  }
  ClientCall* const message = with_.courier.find(number);
  if (message == nullptr || !message->attempt.may_have_left()) return;

  const bool is_hello = message->purpose == ClientCall::Purpose::hello;
  const auto* const reply = std::get_if<Reply>(&answer);
  const auto* const plain = std::get_if<PlainReply>(&answer);
  if (reply != nullptr && message->attempt.context) {
    on_reply(wire, *message, *reply, frame, now);
  } else if (plain != nullptr && !is_hello && message->level == Level::none) {  // rule 7
    conclude(wire, *message, parse_reply_control(plain->control), plain->payload, now);
  } else if (std::holds_alternative<Challenge>(answer) && is_hello) {
    with_.courier.settle(*message, wire, true);
    with_.contexts.on_challenge(*with_.courier.land(number), frame);
  } else if (with_.wires.exchanges()) {  // on which nothing better will follow
    const Error why(Code::malformed, "the answer is not of the kind that was asked for");
    on_setback(wire, number, why, Source::loss, now);
  }
}

void Answers::on_reply(WireId wire, ClientCall& message, const Reply& reply,
                       std::span<std::uint8_t> frame, Time now) {
  const RecordHeader& header = message.attempt.header;
  const Result<OpenedReply> result = attempt([&] { return open_reply(message, reply, frame); });
  if (!result) return on_setback(wire, header.seq, result.error(), Source::refusal, now);
  const OpenedReply& opened = result.value();
  if (opened.answers_another) {
    with_.courier.settle(message, wire, true);
    return abandon_copied(std::shared_ptr(message.attempt.context));
  }

  ClientContext& context = *message.attempt.context;
  if (const Wire* const from = with_.wires.find(wire)) {
    with_.contexts.confirm(context, with_.wires.place_of(*from), now);
  }
  if (!message.is_errand()) {
    context.report(with_.around.config.observer, Observer::Kind::end_reply, header, opened.payload);
  }
  conclude(wire, message, opened.control, opened.payload, now);
}

/// Two requests were sealed under one nonce, which lets an eavesdropper alter others. So not even
/// this one is known not to have run.
void Answers::abandon_copied(const std::shared_ptr<ClientContext>& context) {
  context->life = ClientContext::Life::gone;
  const Error why(Code::authentication_failed,
                  "the owner's reply is for another request: a copy of this process, such as a "
                  "resumed snapshot of its machine, is using the same context");
  const auto in_it = [&](const ClientCall& each) { return each.attempt.context == context; };
  for (const std::uint64_t seq : with_.courier.select(in_it)) with_.courier.abandon(seq, why);
}

void Answers::conclude(WireId wire, ClientCall& message, const ReplyControl& control,
                       ByteView payload, Time now) {
  const Sending asked = with_.courier.settle(message, wire, true);
  CallPtr landed = with_.courier.land(message.attempt.header.seq);
  switch (landed->purpose) {
    case ClientCall::Purpose::call:
      with_.prober.note_reply(now);
      landed->reply_metadata = control.metadata;
      if (control.failure) return conclude_failed(std::move(landed), *control.failure);
      return with_.around.host.finished(std::move(landed), payload);
    case ClientCall::Purpose::probe:
      return with_.prober.on_answer(*landed, asked, &control, now);
    case ClientCall::Purpose::cancel:
      return with_.canceller.on_answer(landed->control.target, control);
    case ClientCall::Purpose::confirm:
      if (!control.failure) return;
      if (!passes(control.failure->code)) with_.courier.retire(landed->attempt.context);
      return with_.contexts.on_errand_failed(*landed,
                                             {control.failure->code, control.failure->message});
    case ClientCall::Purpose::hello:
    case ClientCall::Purpose::close:
      return;
  }
}

void Answers::conclude_failed(CallPtr call, const Failure& failure) {
  const bool authenticated = call->attempt.context != nullptr;
  Error error(failure.code, failure.message);
  ErrorAccess::details(error) = failure.details;
  if (failure.outcome == Outcome::not_executed) {
    if (call->cancelled) error = cancelled_before_running();
    if (authenticated && failure.code == Code::context_ended) {
      with_.courier.retire(call->attempt.context);
      if (Waiting::may_reseal(*call)) return with_.waiting.reseal(std::move(call));
    }
    call->try_elsewhere = passes(error.code());
  }
  with_.around.fail(std::move(call), error, failure.outcome, authenticated);
}

}  // namespace vouch::detail
