// A call's payload in each envelope. Typed code reads and writes only CBOR; the text encodings are
// translations of it, guided by the service's description.
//
// These throw Error, or ValueError for what is wrong inside the arguments or result.
#pragma once

#include <functional>

#include "core/internal/control.hpp"
#include "vouch/envelopes/detail/cbor.hpp"
#include "vouch/envelopes/detail/description.hpp"

namespace vouch::detail {

/// Finds a method, or throws if this call may not run it.
using Admit = std::function<const MethodDescription&(std::string_view method)>;

/// CBOR, as a view of a payload or as a translation of it.
class CborView {
 public:
  explicit CborView(ByteView bytes) : view_(bytes) {}
  explicit CborView(Buffer bytes) : owned_(std::move(bytes)) {}
  ByteView view() const { return owned_.empty() ? view_ : owned_.view(); }

 private:
  ByteView view_;
  Buffer owned_;
};

class PayloadFormat {
 public:
  static const PayloadFormat& of(Envelope envelope);
  virtual ~PayloadFormat() = default;

  /// `call` is [method, arguments] in CBOR.
  virtual Buffer write_request(const ServiceDescription& service, const MethodDescription& method,
                               Buffer call) const = 0;
  /// Gives the map of arguments. It calls `admit` once, before it looks at them.
  virtual CborView read_request(const ServiceDescription& service, ByteView payload,
                                const Admit& admit) const = 0;

  virtual Buffer write_result(const ServiceDescription& service, const MethodDescription& method,
                              Buffer result) const = 0;
  virtual CborView read_result(const ServiceDescription& service, const MethodDescription& method,
                               ByteView payload) const = 0;

  /// A failure as readers of this envelope expect it. Vouch's own clients read the control part.
  /// It throws nothing.
  virtual Buffer write_fault(const Failure& failure) const = 0;
};

}  // namespace vouch::detail
