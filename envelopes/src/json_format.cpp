#include "envelopes/internal/json_values.hpp"
#include "envelopes/src/fault.hpp"
#include "envelopes/src/formats.hpp"
#include "envelopes/src/scalars.hpp"

namespace vouch::detail {
namespace {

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

  CborView read_request(const ServiceDescription& /*service*/, ByteView payload,
                        const Admit& admit) const override {
    const JsonDocument document(text_of(payload));
    const JsonValue name = document.root()["method"];
    if (!name.is(JsonKind::string)) throw Error(Code::malformed, "the request names no method");
    const MethodDescription& method = admit(name.text());
    Buffer arguments;
    CborWriter out(arguments);
    out.allow_one_more();
    arguments_from_json(method.parameters, document.root()["params"], out, UnknownFields::skip);
    return CborView(std::move(arguments));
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
    const JsonDocument document(text_of(payload));
    const JsonValue given = document.root()["result"];
    if (!given) throw Error(Code::malformed, "the reply has no result");
    Buffer result;
    CborWriter out(result);
    value_from_json(*method.result, given, out);
    return CborView(std::move(result));
  }

  Buffer write_fault(const Failure& failure) const override {
    return fault_payload(Envelope::json, {failure.code, failure.outcome, failure.message,
                                          Complaint::other, failure.details});
  }
};

}  // namespace

const PayloadFormat& json_format() {
  static const JsonFormat format;
  return format;
}

}  // namespace vouch::detail
