#include "envelopes/internal/json_values.hpp"
#include "envelopes/src/fault.hpp"
#include "envelopes/src/formats.hpp"
#include "envelopes/src/scalars.hpp"

namespace vouch::detail {
namespace {

CborView arguments_in_json(const MethodDescription& method, const JsonDocument& request) {
  Buffer arguments;
  CborWriter out(arguments);
  out.allow_one_more();
  arguments_from_json(method.parameters, request.root()["params"], out, UnknownFields::skip);
  return CborView(std::move(arguments));
}

class JsonFormat final : public PayloadFormat {
 public:
  Buffer write_request(const ServiceDescription& /*service*/, const MethodDescription& method,
                       Buffer call) const override {
    Buffer out = text_buffer_for(call);
    out.put(R"({"method":)");
    put_json_string(out, method.name);
    out.put(R"(,"params":)");
    CborReader in = arguments_in(call.view());
    fields_to_json(method.parameters, in, out);
    out.put_u8('}');
    return out;
  }

  OpenedCall open_request(ByteView payload) const override {
    const std::string_view text = text_of(payload);
    return open_json_call(parse_json_request(text, {.borrows_text = true}), text);
  }

  Buffer write_result(const ServiceDescription& /*service*/, const MethodDescription& method,
                      Buffer result) const override {
    Buffer out = text_buffer_for(result);
    out.put(R"({"result":)");
    CborReader in(result.view());
    value_to_json(*method.result, in, out);
    out.put_u8('}');
    return out;
  }

  CborView read_result(const ServiceDescription& /*service*/, const MethodDescription& method,
                       ByteView payload) const override {
    const JsonDocument document(text_of(payload), {.borrows_text = true});
    const JsonValue given = document.root()["result"];
    if (!given) throw Error(Code::malformed, "the reply has no result");
    Buffer result;
    CborWriter out(result);
    value_from_json(*method.result, given, out);
    return CborView(std::move(result));
  }

  Buffer write_fault(const Failure& failure) const override {
    // The arguments of a large request are parsed only once it is a call.
    const Complaint complaint =
        failure.code == Code::malformed ? Complaint::syntax : Complaint::other;
    return fault_payload(Envelope::json, {failure.code, failure.outcome, failure.message, complaint,
                                          failure.details});
  }
};

}  // namespace

std::shared_ptr<const JsonDocument> parse_json_request(std::string_view text, JsonRules rules) {
  if (text.size() > large_message) rules = {.borrows_text = true, .outline = true};
  return std::make_shared<JsonDocument>(text, rules);
}

OpenedCall open_json_call(std::shared_ptr<const JsonDocument> document, std::string_view text) {
  const JsonValue name = document->root()["method"];
  if (!name.is(JsonKind::string)) throw Error(Code::malformed, "the request names no method");
  OpenedCall call{std::string(name.text())};
  if (text.size() > large_message) {
    call.arguments = [](const MethodDescription& method, ByteView payload) {
      return arguments_in_json(method, JsonDocument(text_of(payload), {.borrows_text = true}));
    };
  } else {
    call.arguments = [whole = std::move(document)](const MethodDescription& method, ByteView) {
      return arguments_in_json(method, *whole);
    };
  }
  return call;
}

const PayloadFormat& json_format() {
  static const JsonFormat format;
  return format;
}

}  // namespace vouch::detail
