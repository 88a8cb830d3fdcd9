// Errors as SOAP and JSON-RPC write them. A refusal and a failure differ only in the outcome.
#pragma once

#include <optional>

#include "envelopes/internal/envelope.hpp"

namespace vouch::detail {

inline constexpr std::string_view soap_namespace = "http://schemas.xmlsoap.org/soap/envelope/";
/// Of DSHeader, RequestNonce, Sealed, a fault's detail and the built-in methods.
inline constexpr std::string_view vouch_namespace = "urn:vouch:1";

struct Fault {
  Code code;
  std::optional<Outcome> outcome;  ///< A refusal has none, since it proves nothing.
  std::string_view message;
  Complaint complaint = Complaint::other;
  std::string_view details{};  ///< A JSON array that this process wrote, or empty.
};

/// A payload: a self-contained Fault element, or an object with the one key "error".
Buffer fault_payload(Envelope envelope, const Fault& fault);

unsigned http_status_of(Envelope envelope, const Fault& fault);

}  // namespace vouch::detail
