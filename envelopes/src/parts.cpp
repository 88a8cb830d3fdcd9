// From parts to frames.
#include "envelopes/src/parts.hpp"

#include <algorithm>
#include <charconv>

#include "core/internal/control.hpp"
#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

/// A header that cannot be read proves nothing, which is what its sender needs to hear.
[[noreturn]] void unproven(std::string_view name, std::string_view problem) {
  throw Error(Code::authentication_failed,
              "the message cannot be authenticated: " + quote(name) + " " + std::string(problem));
}

template <class Number>
std::optional<Number> whole_number(std::string_view text) {
  Number number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

std::uint64_t number_in(const IncomingParts& parts) {
  const std::uint64_t number = whole_number<std::uint64_t>(parts["np"]).value_or(0);
  if (number == 0) unproven("np", "must be a number from 1 to 2^64 - 1");
  return number;
}

std::string_view name_in(const IncomingParts& parts, std::string_view name) {
  const std::string_view text = parts[name];
  if (text.empty() || text.size() > max_name_size) unproven(name, "must have 1 to 255 bytes");
  return text;
}

void put_decoded(Buffer& out, std::string_view name, std::string_view text) {
  if (!take_base64(out, text)) unproven(name, "is not base64");
}

/// Writes, at `start`, the count of the bytes that follow it.
void fill_in_length(Buffer& out, std::size_t start) {
  store_big_endian(out.data() + start,
                   static_cast<std::uint32_t>(out.size() - start - length_size));
}

void put_decoded_field(Buffer& out, const IncomingParts& parts, std::string_view name) {
  const std::size_t start = out.size();
  out.put_u32(0);
  put_decoded(out, name, parts[name]);
  fill_in_length(out, start);
}

Buffer decoded(const IncomingParts& parts, std::string_view name) {
  Buffer bytes;
  put_decoded(bytes, name, parts[name]);
  return bytes;
}

/// Decodes straight into the frame, so that a large record is copied only once.
Buffer record_frame(MessageType type, const IncomingParts& parts, std::string_view body,
                    Envelope envelope) {
  RecordHeader header{number_in(parts), {}, level_in(parts), envelope};
  const Buffer context = decoded(parts, "nq");
  if (context.size() != header.context.size()) unproven("nq", "is not the id of a context");
  std::ranges::copy(context.view(), header.context.begin());

  Buffer frame;
  const bool readable = header.level == Level::auth;
  frame.reserve_more((readable ? body.size() : body.size() / 4 * 3) + 256 + parts["nonce"].size() +
                     parts["opening"].size() + parts["control"].size() + parts["proof"].size());
  frame.put_u32(0);
  frame.put(associated_data(type, header));
  if (type == MessageType::request) {
    put_decoded_field(frame, parts, "nonce");
    put_decoded_field(frame, parts, "opening");
  }
  if (readable) {
    put_decoded_field(frame, parts, "control");
    put_decoded_field(frame, parts, "proof");
    frame.put(body);
  } else {
    put_decoded(frame, "sealed", body);
  }
  // Were its size free, bytes could move between the tag and the payload that a firewall reads.
  const std::size_t before_tag = frame.size();
  put_decoded(frame, "signature", parts["signature"]);
  if (frame.size() - before_tag != tag_size_at(header.level)) {
    unproven("signature", "has the wrong size");
  }
  fill_in_length(frame, 0);
  return frame;
}

void keep_names(const IncomingParts& parts, TextExchange& exchange) {
  const std::string_view caller = name_in(parts, "callerid");
  const std::string_view owner = name_in(parts, "calleeid");
  if (!is_printable(caller) || !is_printable(owner))
    unproven("callerid", "or 'calleeid' is no name");
  exchange.caller = caller;
  exchange.owner = owner;
}

void check_answers(const IncomingParts& parts, const Asked& asked) {
  if (number_in(parts) != asked.number) unproven("np", "is that of another request");
}

}  // namespace

void IncomingParts::add(std::string_view name, std::string_view text) {
  if (std::ranges::count(parts_, name, &decltype(parts_)::value_type::first) != 0) {
    throw Error(Code::malformed, "the message has " + quote(name) + " twice");
  }
  if (parts_.size() == max_parts) throw Error(Code::too_large, "the message has over 32 parts");
  parts_.emplace_back(name, text);
}

std::string_view IncomingParts::operator[](std::string_view name) const {
  for (const auto& [known, text] : parts_) {
    if (known == name) return text;
  }
  return {};
}

Level level_in(const IncomingParts& parts) {
  const std::string_view name = parts["level"];
  if (name == to_string(Level::auth_enc)) return Level::auth_enc;
  if (name != to_string(Level::auth)) {
    unproven("level", "must be Auth or AuthEnc, in a context that RequestNonce has opened");
  }
  return Level::auth;
}

Buffer hello_from(const IncomingParts& parts, std::string_view service, TextExchange& exchange) {
  keep_names(parts, exchange);
  return make_frame(Hello{number_in(parts), name_in(parts, "provider"), exchange.caller,
                          exchange.owner, service, decoded(parts, "ephemeral").view(),
                          decoded(parts, "offer").view()});
}

Buffer challenge_from(const IncomingParts& parts, const Asked& asked) {
  check_answers(parts, asked);
  return make_frame(Challenge{asked.number, decoded(parts, "ephemeral").view(),
                              decoded(parts, "answer").view(), decoded(parts, "nonce").view(),
                              decoded(parts, "evidence").view()});
}

Buffer request_from(const IncomingParts& parts, std::string_view body, TextExchange& exchange) {
  keep_names(parts, exchange);
  return record_frame(MessageType::request, parts, body, exchange.envelope);
}

Buffer reply_from(const IncomingParts& parts, std::string_view body, Envelope envelope,
                  const Asked& asked) {
  check_answers(parts, asked);
  return record_frame(MessageType::reply, parts, body, envelope);
}

Buffer plain_request_from(const IncomingParts& parts, ByteView payload, std::string_view service,
                          Envelope envelope) {
  return make_frame(PlainRequest{1, envelope, parts["callerid"], service,
                                 decoded(parts, "control").view(), payload});
}

Buffer plain_reply_from(const IncomingParts& parts, ByteView payload, const Asked& asked) {
  return make_frame(PlainReply{asked.number, decoded(parts, "control").view(), payload});
}

Buffer answer_from_fault(std::string_view code, std::string_view outcome, std::string_view message,
                         const Asked& asked) {
  const auto number = whole_number<std::uint16_t>(code);
  const std::string text = printable(message, 2048);
  if (!number) throw Error(Code::internal, "the answer is the fault: " + text);
  if (outcome.empty() || asked.type != MessageType::plain_request) {
    return make_frame(Refusal{asked.number, Code{*number}, text});
  }
  Failure failure{Code{*number}, Outcome::unknown, text};
  for (const Outcome known : {Outcome::not_executed, Outcome::executed}) {
    if (outcome == to_string(known)) failure.outcome = known;
  }
  Buffer control;
  write_control(control, ReplyControl{failure});
  return make_frame(PlainReply{asked.number, control.view(), {}});
}

}  // namespace vouch::detail
