#include "envelopes/internal/payload.hpp"

#include "envelopes/src/formats.hpp"

namespace vouch::detail {
namespace {

class BinaryFormat final : public PayloadFormat {
 public:
  Buffer write_request(const ServiceDescription& /*service*/, const MethodDescription& /*method*/,
                       Buffer call) const override {
    return call;
  }

  CborView read_request(const ServiceDescription& /*service*/, ByteView payload,
                        const Admit& admit) const override {
    CborReader in(payload);
    if (in.begin_array() != 2) {
      throw Error(Code::malformed, "a request must be a list of the method and its arguments");
    }
    admit(in.name());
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

const PayloadFormat& PayloadFormat::of(Envelope envelope) {
  if (envelope == Envelope::json) return json_format();
  if (envelope == Envelope::soap) return soap_format();
  static const BinaryFormat binary;
  return binary;
}

}  // namespace vouch::detail
