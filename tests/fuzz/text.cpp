// The JSON and SOAP envelopes, values in CBOR, JSON and XML, and descriptions from a stranger.
#include <nlohmann/json.hpp>

#include "envelopes/internal/envelope.hpp"
#include "envelopes/internal/payload.hpp"
#include "envelopes/internal/wsdl.hpp"
#include "services/internal/describe.hpp"
#include "tests/fuzz/specimen.hpp"
#include "tests/fuzz/targets.hpp"
#include "text/internal/json.hpp"
#include "text/internal/xml.hpp"

namespace vouch::test {

using namespace detail;

namespace {

template <class Translate>
bool translates(Translate translate) {
  try {
    return accepts(translate);
  } catch (const ValueError&) {
    return false;
  }
}

Asked first_of(MessageType type) {
  Asked asked;
  asked.type = type;
  asked.number = 1;
  return asked;
}

void read_request_body(Envelope envelope, ByteView body) {
  TextExchange exchange{envelope};
  Buffer frame;
  Buffer written;
  try {
    frame = read_text_request(body, "Bank", exchange);
    parse_frame(frame.view());
  } catch (const Error& error) {
    write_text_answer(written, refusal_frame(1, error).view(), exchange);
    if (!exchange.wants_answer) return;
    const Buffer refusal = read_text_answer(written.view(), envelope, first_of(MessageType::hello));
    require(std::get<Refusal>(parse_frame(refusal.view())).code == error.code(),
            "a refusal can be read, whatever it quotes");
    return;
  }
  // A plain request's payload may be its whole body.
  if (Asked(frame.view()).type == MessageType::plain_request) return;
  write_text_request(written, frame.view(), envelope, exchange.caller, exchange.owner);
  Buffer again;
  // Exact bytes may lean on a namespace that was declared around them.
  if (!accepts([&] { again = read_text_request(written.view(), "Bank", exchange); })) return;
  require(again.to_bytes() == frame.to_bytes(), "an envelope keeps the exact bytes");
}

void read_answer_body(Envelope envelope, MessageType type, ByteView body) {
  accepts([&] {
    const Buffer frame = read_text_answer(body, envelope, first_of(type));
    parse_frame(frame.view());
    require(frame_number(frame.view()) == 1, "an answer is for the request that was asked");
  });
}

/// What can be written as a result must read back, and then be written the same.
void write_and_read_result(const PayloadFormat& format, const ServiceDescription& service,
                           const MethodDescription& method, ByteView cbor) {
  Buffer text;
  if (!translates([&] { text = format.write_result(service, method, Buffer(cbor)); })) return;
  const CborView read = format.read_result(service, method, text.view());
  require(format.write_result(service, method, Buffer(read.view())).to_bytes() == text.to_bytes(),
          "a value survives its text");
}

void read_payload(const PayloadFormat& format, const ServiceDescription& service, ByteView text) {
  for (const MethodDescription& method : service.methods) {
    translates([&] {
      format.read_request(
          service, text, [&](std::string_view) -> auto& { return method; });
    });
    Bytes cbor;
    if (translates([&] { cbor = to_bytes(format.read_result(service, method, text).view()); })) {
      write_and_read_result(format, service, method, cbor);
    }
  }
}

void read_strangers_description(const PayloadFormat& format, ByteView bytes) {
  CborReader in(bytes);
  ServiceDescription service;
  if (!translates([&] { service = read_description(in); })) return;
  const Buffer written = write_description(service);
  CborReader again(written.view());
  require(write_description(read_description(again)).to_bytes() == written.to_bytes(),
          "a description reads back the same");
  const std::string wsdl = write_wsdl(service, "http://127.0.0.1/Bank");
  require(XmlDocument(wsdl).root().name() == "definitions", "its WSDL is XML");

  // Its types then guide the translation of whatever the stranger answers.
  const ByteView rest = in.take_rest();
  read_payload(format, service, rest);
  for (const MethodDescription& method : service.methods) {
    translates([&] { format.write_result(service, method, Buffer(rest)); });
  }
}

/// The arguments of a None call, in CBOR, or none if it is refused.
std::optional<Bytes> plain_arguments(Envelope envelope, const MethodDescription& method,
                                     ByteView body) {
  std::optional<Bytes> arguments;
  translates([&] {
    TextExchange exchange{envelope};
    const Buffer frame = read_text_request(body, "Bank", exchange);
    if (!exchange.opened) return;
    const ByteView payload = std::get<PlainRequest>(parse_frame(frame.view())).payload;
    arguments = to_bytes(exchange.opened->arguments(method, payload).view());
  });
  return arguments;
}

/// A large call is read in two steps, and a small one at once.
void read_small_and_large(Envelope envelope, const MethodDescription& method, ByteView body) {
  const std::optional<Bytes> small = plain_arguments(envelope, method, body);
  // Each padded body takes as long as a thousand others, so few of those that are refused get it.
  if (encoding_of(body) == BodyEncoding::utf16 || (!small && body.size() % 16 != 0)) return;
  Bytes padded = to_bytes(body);
  padded.resize(body.size() + large_message, ' ');
  require(plain_arguments(envelope, method, padded) == small, "size does not change a call");
}

void split_batch(ByteView body) {
  TextExchange exchange;
  std::vector<Buffer> calls;
  if (!is_batch(body, exchange) || !accepts([&] { calls = read_batch(body, exchange); })) return;
  require(!calls.empty() && calls.size() <= max_batch_size, "a batch has 1 to 100 calls");
  for (const Buffer& call : calls) {
    require(accepts([&] { JsonDocument{text_of(call.view())}; }), "a call of a batch is JSON");
  }
}

bool has_the_same_strings(JsonValue ours, const nlohmann::json& theirs) {
  if (ours.is(JsonKind::string)) return theirs.is_string() && theirs == std::string(ours.text());
  std::size_t index = 0;
  for (JsonValue each = ours.first(); each; each = each.next(), ++index) {
    const auto& other = theirs.is_object() ? theirs.at(std::string(each.key())) : theirs.at(index);
    if (!has_the_same_strings(each, other)) return false;
  }
  return true;
}

/// Our reader hides long runs from nlohmann's lexer. Each '~' becomes one.
void compare_with_nlohmann(ByteView bytes) {
  std::string text;
  for (const char c : text_of(bytes)) text.append(c == '~' ? 70 : 1, c);
  for (const bool borrows : {false, true}) {
    std::optional<JsonDocument> ours;
    if (!accepts([&] { ours.emplace(text, JsonRules{.borrows_text = borrows}); })) return;
    require(has_the_same_strings(ours->root(), nlohmann::json::parse(text)),
            "strings read as they do with nothing hidden");
  }
}

ServiceDescription specimen_service() {
  ServiceDescription service{"Bank", "urn:b"};
  const Type* const type = Codec<Specimen>::describe(service.schema);
  service.methods.push_back({"M", Level::auth, false, type->fields, type});
  service.finish();
  return service;
}

}  // namespace

void fuzz_text(ByteView bytes) {
  static const ServiceDescription service = specimen_service();
  Choices in(bytes);
  const std::size_t which = in.below(14);
  const Envelope envelope = which % 2 == 0 ? Envelope::json : Envelope::soap;
  const PayloadFormat& format = PayloadFormat::of(envelope);
  const ByteView rest = in.rest();
  switch (which / 2) {
    case 0:
      read_small_and_large(envelope, service.methods[0], rest);
      if (envelope == Envelope::json) split_batch(rest);
      return read_request_body(envelope, rest);
    case 1:
      return read_answer_body(envelope, MessageType::hello, rest);
    case 2:
      return read_answer_body(envelope, MessageType::request, rest);
    case 3:
      return read_answer_body(envelope, MessageType::plain_request, rest);
    case 4:
      if (envelope == Envelope::json) compare_with_nlohmann(rest);
      return read_payload(format, service, rest);
    case 5:
      return read_strangers_description(format, rest);
    default:
      if (const auto cbor = respell_specimen(rest)) {
        require(respell_specimen(*cbor) == cbor, "a value reads back the same");
        write_and_read_result(format, service, service.methods[0], *cbor);
      }
  }
}

}  // namespace vouch::test
