#include "core/src/client/sealing.hpp"

#include <algorithm>

namespace vouch::detail {
namespace {

void check_reply_signature(const ClientCall& call, const Contents& reply,
                           const ReplyControl& control) {
  const ClientCall::Attempt& attempt = call.attempt;
  const ClientContext& context = *attempt.context;
  if (call.is_errand() || !context.signer()) return;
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

}  // namespace

Bytes statement_to_sign(ClientCall& call, const Buffer& control) {
  ClientCall::Attempt& attempt = call.attempt;
  attempt.signed_control = control;
  Bytes statement = request_statement(attempt.context->subject(attempt.header), control.view(),
                                      call.payload.view());
  attempt.statement_hash = sha256(statement);
  return statement;
}

Contents signed_contents(const ClientCall& call) {
  return {call.attempt.signed_control.view(), call.attempt.signature, call.payload.view()};
}

void seal_request(ClientCall& call, const Contents& contents, const SessionConfig& config) {
  ClientCall::Attempt& attempt = call.attempt;
  ClientContext* const context = attempt.context.get();
  std::size_t limit = config.max_message_size;
  if (context != nullptr) {
    limit = std::min(limit, context->max_message_size);
    Buffer frame;
    begin_request(frame, attempt.header, context->challenge, context->opening,
                  context->keys().record_size(call.level, contents));
    context->keys().seal(frame, attempt.header, contents);
    attempt.frame = std::move(frame);
  } else {
    const std::string_view claim =
        config.keys ? config.keys->principal().name() : std::string_view();
    attempt.frame = make_frame(PlainRequest{attempt.header.seq, config.envelope, claim,
                                            config.service, contents.control, contents.payload});
  }
  if (call.is_errand()) return;
  if (attempt.frame.size() > limit) {
    throw Error(Code::too_large, "the request takes " + std::to_string(attempt.frame.size()) +
                                     " bytes, and a message may have " + std::to_string(limit));
  }
  if (context != nullptr) {
    context->report(config.observer, Observer::Kind::begin_request, attempt.header,
                    contents.payload);
  }
}

OpenedReply open_reply(ClientCall& call, const Reply& reply, std::span<std::uint8_t> frame) {
  ClientContext& context = *call.attempt.context;
  const RecordHeader& header = call.attempt.header;
  // The tag is checked against the request's own header, so only its context and level pass.
  const std::optional<Verified> contents =
      context.keys().open(header, writable_tail(frame, reply.record));
  if (!contents) throw Error(Code::authentication_failed, "the reply failed its check");

  OpenedReply opened{parse_reply_control(contents->control), contents->payload};
  const std::optional<RequestTag>& named = opened.control.request_tag;
  opened.answers_another = named && *named != request_tag_of(call.attempt.frame.view());
  if (!opened.answers_another) check_reply_signature(call, *contents, opened.control);
  return opened;
}

}  // namespace vouch::detail
