// From frames to parts, and the choice between the two envelopes.
#include "envelopes/internal/envelope.hpp"

#include <algorithm>

#include "core/internal/control.hpp"
#include "core/internal/record.hpp"
#include "envelopes/src/fault.hpp"
#include "envelopes/src/parts.hpp"
#include "text/internal/encoding.hpp"

namespace vouch::detail {
namespace {

using Form = OutgoingParts::Form;

void spell(Buffer& out, Envelope envelope, const OutgoingParts& parts) {
  out.reserve_more(1024 +
                   (parts.form == Form::sealed ? parts.body.size() / 3 * 4 : parts.body.size()));
  envelope == Envelope::soap ? write_soap(out, parts) : write_json_rpc(out, parts);
}

/// Returns the record's control part, if that is readable.
ByteView add_record(OutgoingParts& parts, const RecordHeader& header, ByteView record) {
  parts.header.emplace_back("nq", header.context);
  parts.header.emplace_back("level", to_string(header.level));
  if (header.level == Level::auth_enc) {
    Reader in(record, "the record");
    parts.form = Form::sealed;
    parts.body = in.take(record.size() - tag_size_at(header.level));
    parts.header.emplace_back("signature", in.take_rest());
    return {};
  }
  const ReadableRecord readable = split_auth_record(record);
  parts.form = Form::readable;
  parts.body = readable.contents.payload;
  parts.header.emplace_back("control", readable.contents.control);
  parts.header.emplace_back("proof", readable.contents.signature);
  parts.header.emplace_back("signature", readable.tag);
  return readable.contents.control;
}

unsigned status_for_control(Envelope envelope, ByteView control) {
  const std::optional<Failure> failure = parse_reply_control(control).failure;
  return failure ? http_status_of(envelope, {failure->code, failure->outcome}) : 200;
}

}  // namespace

void write_text_request(Buffer& out, ByteView frame, Envelope envelope, std::string_view caller,
                        std::string_view owner) {
  const Message message = parse_frame(frame);
  const std::string number = std::to_string(frame_number(frame));
  OutgoingParts parts{.id = number};
  if (const auto* request = std::get_if<Request>(&message)) {
    parts.header = {{"callerid", caller}, {"calleeid", owner}, {"np", number}};
    add_record(parts, request->header, request->record);
    parts.header.emplace_back("nonce", request->challenge);
    parts.header.emplace_back("opening", request->opening);
  } else if (const auto* plain = std::get_if<PlainRequest>(&message)) {
    parts.header = {{"callerid", plain->caller},
                    {"level", to_string(Level::none)},
                    {"control", plain->control}};
    parts.body = plain->payload;
  } else if (const auto* hello = std::get_if<Hello>(&message)) {
    parts.form = Form::handshake;
    parts.header = {{"callerid", hello->caller}, {"calleeid", hello->owner}, {"np", number}};
    parts.handshake = {
        {"provider", hello->provider}, {"ephemeral", hello->ephemeral}, {"offer", hello->offer}};
  } else {
    throw Error(Code::malformed, "the frame is not one that a caller sends");
  }
  spell(out, envelope, parts);
}

unsigned write_text_answer(Buffer& out, ByteView frame, const TextExchange& exchange) {
  const Message message = parse_frame(frame);
  const std::string number = std::to_string(frame_number(frame));
  OutgoingParts parts{.is_answer = true, .id = exchange.id};
  parts.header = {{"callerid", exchange.caller}, {"calleeid", exchange.owner}, {"np", number}};
  unsigned status = 200;
  Buffer refusal_payload;
  if (const auto* reply = std::get_if<Reply>(&message)) {
    status = status_for_control(exchange.envelope, add_record(parts, reply->header, reply->record));
  } else if (const auto* plain = std::get_if<PlainReply>(&message)) {
    status = status_for_control(exchange.envelope, plain->control);
    const ReplyControl control = parse_reply_control(plain->control);
    // A notification's answer has no body, so only its status can tell of a failure.
    if (!exchange.wants_answer && control.failure) status = 400;
    parts.header.clear();  // it stays ordinary JSON-RPC or SOAP, unless there is more to carry
    if (!control.metadata.empty() || (control.failure && !control.failure->details.empty())) {
      parts.header.emplace_back("control", plain->control);
    }
    parts.body = plain->payload;
  } else if (const auto* challenge = std::get_if<Challenge>(&message)) {
    parts.form = Form::handshake;
    parts.handshake = {{"ephemeral", challenge->to_ephemeral},
                       {"answer", challenge->answer},
                       {"nonce", challenge->sealed},
                       {"evidence", challenge->evidence}};
  } else if (const auto* refusal = std::get_if<Refusal>(&message)) {
    const Fault fault{refusal->code, std::nullopt, refusal->message, exchange.complaint};
    status = http_status_of(exchange.envelope, fault);
    refusal_payload = fault_payload(exchange.envelope, fault);
    parts.header.clear();
    parts.body = refusal_payload.view();
  } else {
    throw Error(Code::malformed, "the frame is not one that an owner sends");
  }
  if (!exchange.wants_answer) return status == 200 ? 204 : status;
  spell(out, exchange.envelope, parts);
  return status;
}

Buffer read_text_request(ByteView body, std::string_view service, TextExchange& exchange) {
  std::string converted;
  const std::string_view text = body_as_utf8(body, converted);
  return exchange.envelope == Envelope::soap
             ? read_soap_request(text, encoding_of(body), service, exchange)
             : read_json_request(text, service, exchange);
}

bool is_batch(ByteView body, const TextExchange& exchange) {
  if (exchange.envelope != Envelope::json || exchange.in_batch) return false;
  // In UTF-8 or UTF-16, only white space and a byte-order mark come before the first character.
  const auto first = std::ranges::find_if(body, [](std::uint8_t c) { return c > ' ' && c < 0x80; });
  return first != body.end() && *first == '[';
}

std::vector<Buffer> read_batch(ByteView body, TextExchange& exchange) {
  std::string converted;
  return read_json_batch(body_as_utf8(body, converted), exchange);
}

Buffer read_text_answer(ByteView body, Envelope envelope, const Asked& asked) {
  std::string converted;
  const std::string_view text = body_as_utf8(body, converted);
  return envelope == Envelope::soap ? read_soap_answer(text, encoding_of(body), asked)
                                    : read_json_answer(text, asked);
}

std::size_t max_body_size(Envelope envelope, std::size_t message_size) {
  // Base64 adds a third, and a payload in a JSON string may need an escape for each byte.
  constexpr std::size_t around_it = 8192;
  return message_size + message_size / (envelope == Envelope::soap ? 2 : 1) + around_it;
}

std::string_view content_type_of(Envelope envelope) {
  return envelope == Envelope::soap ? "text/xml; charset=utf-8" : "application/json";
}

}  // namespace vouch::detail
