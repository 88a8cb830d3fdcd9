#include "envelopes/internal/payload.hpp"

#include "envelopes/src/formats.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

/// Leaves the arguments next in the reader.
std::string_view take_method(CborReader& in) {
  if (in.begin_array() != 2) {
    throw Error(Code::malformed, "a request must be a list of the method and its arguments");
  }
  return in.name();
}

class BinaryFormat final : public PayloadFormat {
 public:
  Buffer write_request(const ServiceDescription& /*service*/, const MethodDescription& /*method*/,
                       Buffer call) const override {
    return call;
  }

  OpenedCall open_request(ByteView payload) const override {
    CborReader in(payload);
    std::string method(take_method(in));
    const std::size_t size = in.take_rest().size();
    return {std::move(method), std::nullopt, [size](const MethodDescription&, ByteView bytes) {
              return CborView(bytes.last(size));
            }};
  }

  CborView read_request(const ServiceDescription& /*service*/, ByteView payload,
                        const Admit& admit) const override {
    CborReader in(payload);
    admit(take_method(in));
    return CborView(in.take_rest());
  }

  Buffer write_result(const ServiceDescription& /*service*/, const MethodDescription& /*method*/,
                      Buffer result) const override {
    return result;
  }

  CborView read_result(const ServiceDescription& /*service*/, const MethodDescription& /*method*/,
                       ByteView payload) const override {
    return CborView(payload);
  }

  Buffer write_fault(const Failure& /*failure*/) const override { return {}; }
};

}  // namespace

bool has_many_items(ByteView cbor) {
  constexpr std::size_t few_items = 16 << 10;
  CborReader in(cbor);
  try {
    for (std::size_t items = 0; items < few_items; ++items) {
      if (in.done()) return false;
      in.skip_head();
    }
  } catch (const ValueError&) {
    return false;  // reading ends there too
  }
  return true;
}

std::string_view OpenedCall::method_in(const ServiceDescription& service) const {
  const std::string_view space = namespace_of(service, method);
  if (xml_namespace && *xml_namespace != space) {
    throw Error(Code::unknown_method, quote(method) + " must be in the namespace " + quote(space) +
                                          ", not " + quote(*xml_namespace));
  }
  return method;
}

CborView PayloadFormat::read_request(const ServiceDescription& service, ByteView payload,
                                     const Admit& admit) const {
  const OpenedCall call = open_request(payload);
  return call.arguments(admit(call.method_in(service)), payload);
}

const PayloadFormat& PayloadFormat::of(Envelope envelope) {
  if (envelope == Envelope::json) return json_format();
  if (envelope == Envelope::soap) return soap_format();
  static const BinaryFormat binary;
  return binary;
}

}  // namespace vouch::detail
