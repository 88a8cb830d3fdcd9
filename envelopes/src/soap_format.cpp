#include "envelopes/src/fault.hpp"
#include "envelopes/src/formats.hpp"
#include "envelopes/src/scalars.hpp"
#include "envelopes/src/xml_values.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

void start_payload(Buffer& out, std::string_view name, std::string_view space) {
  out.put_u8('<');
  out.put(name);
  put_xml_attribute(out, "xmlns", space);
  out.put_u8('>');
}

class SoapFormat final : public PayloadFormat {
 public:
  Buffer write_request(const ServiceDescription& service, const MethodDescription& method,
                       Buffer call) const override {
    Buffer out = text_buffer_for(call);
    start_payload(out, method.name, namespace_of(service, method.name));
    CborReader in = arguments_in(call.view());
    ToXml(in, out).fields(method.parameters);
    put_end_tag(out, method.name);
    return out;
  }

  OpenedCall open_request(ByteView payload) const override {
    if (payload.size() <= large_message) {
      const auto document = std::make_shared<const XmlDocument>(text_of(payload));
      return open_xml_call(document, document->root());
    }
    const XmlDocument start(text_of(payload), {.stops_at = [](auto, auto) { return true; }});
    return {std::string(start.root().name()), std::string(start.root().space()),
            [](const MethodDescription& method, ByteView bytes) {
              return arguments_from_xml(method, XmlDocument(text_of(bytes)).root());
            }};
  }

  Buffer write_result(const ServiceDescription& service, const MethodDescription& method,
                      Buffer result) const override {
    const std::string response = method.name + "Response";
    Buffer out = text_buffer_for(result);
    start_payload(out, response, namespace_of(service, method.name));
    CborReader in(result.view());
    ToXml(in, out).field(method.name + "Result", *method.result);
    put_end_tag(out, response);
    return out;
  }

  CborView read_result(const ServiceDescription& service, const MethodDescription& method,
                       ByteView payload) const override {
    const XmlDocument document(text_of(payload));
    const std::string_view space = namespace_of(service, method.name);
    if (!document.root().is(space, method.name + "Response")) {
      throw Error(Code::malformed, "the reply is not a " + quote(method.name + "Response"));
    }
    Buffer result;
    CborWriter out(result);
    FromXml(space, out).field(method.name + "Result", *method.result, document.root());
    return CborView(std::move(result));
  }

  Buffer write_fault(const Failure& failure) const override {
    return fault_payload(Envelope::soap, {failure.code, failure.outcome, failure.message,
                                          Complaint::other, failure.details});
  }
};

}  // namespace

std::string_view namespace_of(const ServiceDescription& service, std::string_view method) {
  return method.starts_with("vouch.") ? vouch_namespace : service.xml_namespace;
}

OpenedCall open_xml_call(std::shared_ptr<const XmlDocument> document, XmlElement call) {
  return {std::string(call.name()), std::string(call.space()),
          [kept = std::move(document), call](const MethodDescription& method, ByteView) {
            return arguments_from_xml(method, call);
          }};
}

CborView arguments_from_xml(const MethodDescription& method, XmlElement call) {
  Buffer arguments;
  CborWriter out(arguments);
  out.allow_one_more();
  FromXml(call.space(), out).fields(method.parameters, call);
  return CborView(std::move(arguments));
}

const PayloadFormat& soap_format() {
  static const SoapFormat format;
  return format;
}

}  // namespace vouch::detail
