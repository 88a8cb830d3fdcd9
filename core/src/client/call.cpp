// One attempt at a call, from sealing to its outcome.
#include "core/internal/client/session.hpp"

namespace vouch::detail {
namespace {

/// After this long without a reply, a context is confirmed before it takes another call.
constexpr std::chrono::seconds long_pause{10};

}  // namespace

void Session::launch(CallPtr owned, std::shared_ptr<ClientContext> context, Time now) {
  const std::uint64_t seq = next_number_++;
  ClientCall& call = *flights_.emplace_hint(flights_.end(), seq, std::move(owned))->second;
  call.attempt.header = {seq, context ? context->record().id : ContextId{}, call.level,
                         config_.envelope};
  const bool is_call = call.control.kind == RequestKind::call;
  if (is_call && call.deadline != never) {
    call.control.timeout = std::chrono::ceil<std::chrono::milliseconds>(call.deadline - now);
  }
  if (context) {
    call.control.ack = done_.next_ack();
    ++context->calls_in_flight;
    context->last_level = call.level;
    call.attempt.context = std::move(context);
  }
  scratch_.clear();
  write_control(scratch_, call.control);
  if (is_call && call.attempt.context && call.attempt.context->signer()) return sign(call);
  seal(call, {scratch_.view(), {}, call.payload.view()}, now);
}

std::uint64_t Session::launch_control(RequestKind kind, Level level, std::uint64_t target,
                                      std::shared_ptr<ClientContext> context, Time deadline) {
  auto call = std::make_unique<ClientCall>();
  call->level = level;
  call->deadline = deadline;
  call->control.kind = kind;
  call->control.target = target;
  alarm_.no_later_than(deadline);
  const std::uint64_t seq = next_number_;
  launch(std::move(call), std::move(context), host_.now());
  return seq;
}

void Session::sign(ClientCall& call) {
  ClientCall::Attempt& attempt = call.attempt;
  attempt.signed_control = scratch_;
  Bytes statement = request_statement(attempt.context->subject(attempt.header), scratch_.view(),
                                      call.payload.view());
  attempt.statement_hash = sha256(statement);
  run_step(
      host_, attempt.context->signer_may_block(),
      [signer = attempt.context->signer(), statement = std::move(statement)] {
        return signer->sign(statement);
      },
      [this, seq = attempt.header.seq](Result<Bytes> signature) {
        ClientCall* const call = in_flight(seq);
        if (call == nullptr) return;
        if (!signature) return abandon(seq, signature.error().code(), signature.error().message());
        call->attempt.signature = std::move(signature.value());
        seal(*call, signed_contents(*call), host_.now());
      });
}

Contents Session::signed_contents(const ClientCall& call) {
  return {call.attempt.signed_control.view(), call.attempt.signature, call.payload.view()};
}

void Session::seal(ClientCall& call, const Contents& contents, Time now) {
  ClientCall::Attempt& attempt = call.attempt;
  ClientContext* const context = attempt.context.get();
  const bool is_call = call.control.kind == RequestKind::call;
  std::size_t limit = config_.max_message_size;
  if (context != nullptr) {
    limit = std::min(limit, context->max_message_size);
    begin_request(attempt.frame, attempt.header, context->challenge, context->opening,
                  context->keys().record_size(call.level, contents));
    context->keys().seal(attempt.frame, attempt.header, contents);
  } else {
    const std::string_view claim =
        config_.keys ? config_.keys->principal().name() : std::string_view();
    attempt.frame = make_frame(PlainRequest{attempt.header.seq, config_.envelope, claim,
                                            config_.service, contents.control, contents.payload});
  }
  if (is_call && attempt.frame.size() > limit) {
    return abandon(attempt.header.seq, Code::too_large,
                   "the request takes " + std::to_string(attempt.frame.size()) +
                       " bytes, and a message may have " + std::to_string(limit));
  }
  if (is_call && context != nullptr) {
    context->report(config_.observer, Observer::Kind::begin_request, attempt.header,
                    contents.payload);
  }
  transmit(attempt.frame.view(), attempt.resend, now);
  if (context == nullptr) attempt.resend.at = never;  // nothing would stop a second run
}

ClientCall* Session::in_flight(std::uint64_t seq) const {
  if (flights_.empty()) return nullptr;
  const auto found = flights_.begin()->first == seq ? flights_.begin() : flights_.find(seq);
  return found == flights_.end() ? nullptr : found->second.get();
}

void Session::on_reply(const Reply& reply, std::span<std::uint8_t> frame, Time now) {
  const std::uint64_t seq = reply.header.seq;
  ClientCall* const call = in_flight(seq);
  if (call == nullptr || !call->attempt.context || !call->attempt.may_have_left()) return;
  ClientContext& context = *call->attempt.context;
  const RecordHeader& header = call->attempt.header;

  std::optional<Verified> contents;
  ReplyControl control;
  try {
    // The tag is checked against the request's own header, so only its context and level pass.
    contents = context.keys().open(header, writable_tail(frame, reply.record));
    if (!contents) throw Error(Code::authentication_failed, "the reply failed its check");
    control = parse_reply_control(contents->control);
    if (call->control.kind == RequestKind::call) check_signature(*call, *contents, control);
  } catch (const Error& error) {
    return on_refusal(seq, error, now);
  }
  if (!context.challenge.empty()) {
    context.challenge = Bytes();
    context.opening = Bytes();
  }
  context.confirm_at = now + long_pause;
  if (call->control.kind == RequestKind::call) {
    context.report(config_.observer, Observer::Kind::end_reply, header, contents->payload);
  }
  conclude(seq, control, contents->payload);
}

void Session::check_signature(ClientCall& call, const Contents& reply,
                              const ReplyControl& control) {
  const ClientCall::Attempt& attempt = call.attempt;
  const ClientContext& context = *attempt.context;
  if (!context.signer()) return;
  if (control.failure && !reply_needs_signature(control.failure->code, control.failure->outcome)) {
    return;
  }
  const Bytes statement = reply_statement(context.subject(attempt.header), reply.control,
                                          reply.payload, attempt.statement_hash);
  if (!context.signer()->verify(statement, reply.signature)) {
    throw Error(Code::authentication_failed, "the reply's signature is missing or wrong");
  }
  if (call.evidence != nullptr) {
    *call.evidence = context.evidence(attempt.header, signed_contents(call), reply);
  }
}

void Session::on_plain_reply(const PlainReply& reply) {
  const ClientCall* const call = in_flight(reply.number);
  if (call == nullptr || call->level != Level::none) return;  // rule 7
  conclude(reply.number, parse_reply_control(reply.control), reply.payload);
}

void Session::conclude(std::uint64_t seq, const ReplyControl& control, ByteView payload) {
  CallPtr call = land(seq);
  if (call->control.kind == RequestKind::cancel) {
    return on_cancel_answered(call->control.target, control);
  }
  call->reply_metadata = control.metadata;
  if (!control.failure) {
    if (call->control.kind == RequestKind::call) host_.finished(std::move(call), payload);
    return;
  }
  const Failure& failure = *control.failure;
  const auto context = call->attempt.context;
  if (call->control.kind == RequestKind::ping) {
    return on_ping_failed(*context, Error(failure.code, failure.message));
  }
  const bool authenticated = context != nullptr;
  if (failure.outcome == Outcome::not_executed) {
    if (call->cancelled) return fail_cancelled(std::move(call), authenticated);
    if (authenticated && failure.code == Code::context_ended) {
      retire(*context);
      if (reseal(call)) return;
    }
    call->try_elsewhere = failure.code == Code::unavailable || failure.code == Code::overloaded;
  }
  fail(std::move(call), failure.code, failure.message, failure.outcome, authenticated,
       failure.details);
}

bool Session::reseal(CallPtr& call) {
  if (call->cancelled || ++call->reseals > max_reseals) return false;
  call->attempt = {};
  enqueue(std::move(call), true);
  return true;
}

void Session::on_refusal(std::uint64_t number, const Error& error, Time now) {
  if (on_hello_refused(number, error, now)) return;
  ClientCall* const flying = in_flight(number);
  if (flying == nullptr || !flying->attempt.may_have_left()) return;
  const Code code = error.code();
  const auto context = flying->attempt.context;
  if (!context) return fail(land(number), code, error.message());  // None promises nothing

  if (code != Code::in_progress) context->confirm_at = Time::min();
  const bool final = code == Code::unknown_context || code == Code::too_large;
  if (!final && retry_later(flying->attempt.resend, code, now)) return;

  const bool broken = code == Code::unknown_context || code == Code::authentication_failed;
  if (broken) context->lost = true;
  CallPtr call = land(number);
  if (call->control.kind == RequestKind::ping) return on_ping_failed(*context, error);
  if (broken) retire(*context);
  if (call->control.kind != RequestKind::call) return;
  // Rule 5: anyone can forge a refusal, and the request may have run all the same.
  call->maybe_ran = true;
  if (call->idempotent && code == Code::unknown_context && reseal(call)) return;
  call->try_elsewhere = call->idempotent && !call->cancelled && !broken && !final;
  fail(std::move(call), code, error.message(), Outcome::unknown);
}

void Session::answer_lost(std::uint64_t number, const Error& why) {
  const Time now = host_.now();
  ClientCall* const flying = in_flight(number);
  if (flying == nullptr || flying->attempt.context) {
    on_refusal(number, why, now);
  } else {
    lose_plain(number, why);
  }
  pump(now);
}

void Session::not_sent(std::uint64_t number, const Error& why) {
  const ClientCall* const flying = in_flight(number);
  if (flying == nullptr || flying->control.kind != RequestKind::call ||
      flying->attempt.resend.sends > 1) {
    return answer_lost(number, why);
  }
  if (const auto& context = flying->attempt.context) context->confirm_at = Time::min();
  CallPtr call = land(number);
  call->try_elsewhere = !call->cancelled;
  call->cancelled ? fail_cancelled(std::move(call), false)
                  : fail(std::move(call), why.code(), why.message());
  pump(host_.now());
}

void Session::lose_plain(std::uint64_t number, const Error& why) {
  CallPtr call = land(number);
  call->maybe_ran = call->maybe_ran || call->attempt.may_have_left();
  if (!call->idempotent || !reseal(call)) fail(std::move(call), why.code(), why.message());
}

}  // namespace vouch::detail
