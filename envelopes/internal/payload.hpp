// A call's payload in each envelope. Typed code reads and writes only CBOR; the text encodings are
// translations of it, guided by the service's description.
//
// These throw Error, or ValueError for what is wrong inside the arguments or result.
#pragma once

#include <functional>
#include <optional>

#include "core/internal/control.hpp"
#include "vouch/envelopes/detail/cbor.hpp"
#include "vouch/envelopes/detail/description.hpp"

namespace vouch::detail {

/// A message with more bytes may take too long to parse or to spell on an event loop.
inline constexpr std::size_t large_message = 128 << 10;

/// Whether turning large CBOR into values takes much longer than copying it does.
bool has_many_items(ByteView cbor);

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

/// A request that has been read as far as its method, so that it can be admitted or refused. A
/// small one has been parsed whole, and keeps its tree. Of a large one, the arguments are still
/// unread.
struct OpenedCall {
  /// Throws Error{Code::unknown_method} if it was asked for in another namespace.
  std::string_view method_in(const ServiceDescription& service) const;

  std::string method;
  std::optional<std::string> xml_namespace;
  /// Gives the map of arguments. `payload` has the bytes that were opened, wherever they now are.
  std::function<CborView(const MethodDescription&, ByteView payload)> arguments;
};

class PayloadFormat {
 public:
  static const PayloadFormat& of(Envelope envelope);
  virtual ~PayloadFormat() = default;

  /// `call` is [method, arguments] in CBOR.
  virtual Buffer write_request(const ServiceDescription& service, const MethodDescription& method,
                               Buffer call) const = 0;
  /// `payload` must outlive the result, unless it is large.
  virtual OpenedCall open_request(ByteView payload) const = 0;
  /// Both steps at once. It calls `admit` once, before it looks at the arguments.
  virtual CborView read_request(const ServiceDescription& service, ByteView payload,
                                const Admit& admit) const;

  virtual Buffer write_result(const ServiceDescription& service, const MethodDescription& method,
                              Buffer result) const = 0;
  virtual CborView read_result(const ServiceDescription& service, const MethodDescription& method,
                               ByteView payload) const = 0;

  /// A failure as readers of this envelope expect it. Vouch's own clients read the control part.
  /// It throws nothing.
  virtual Buffer write_fault(const Failure& failure) const = 0;
};

}  // namespace vouch::detail
