#include "envelopes/src/fault.hpp"

#include "text/internal/json.hpp"
#include "text/internal/quoting.hpp"
#include "text/internal/xml.hpp"

namespace vouch::detail {
namespace {

/// Whether the same message might do better another time.
bool is_servers_fault(Code code) {
  return code == Code::internal || code == Code::cancelled || code == Code::deadline_exceeded ||
         code == Code::overloaded || code == Code::unavailable || code == Code::in_progress ||
         code == Code::bad_configuration;
}

std::string_view soap_fault_code(const Fault& fault) {
  if (fault.complaint == Complaint::soap_version) return "soap:VersionMismatch";
  if (fault.complaint == Complaint::must_understand) return "soap:MustUnderstand";
  return is_servers_fault(fault.code) ? "soap:Server" : "soap:Client";
}

std::string_view json_rpc_code(const Fault& fault) {
  if (fault.outcome != Outcome::executed) {
    if (fault.code == Code::malformed) {
      return fault.complaint == Complaint::syntax ? "-32700" : "-32600";
    }
    if (fault.code == Code::unknown_method) return "-32601";
    if (fault.code == Code::invalid_argument) return "-32602";
  }
  return fault.code == Code::internal ? "-32603" : "-32000";
}

}  // namespace

Buffer fault_payload(Envelope envelope, const Fault& fault) {
  const std::string message = printable(fault.message, 2048);
  const std::string number = std::to_string(static_cast<int>(fault.code));
  Buffer out;
  if (envelope == Envelope::json) {
    out.put(R"({"error":{"code":)");
    out.put(json_rpc_code(fault));
    out.put(R"(,"message":)");
    put_json_string(out, message);
    out.put(R"(,"data":{"code":)" + number + R"(,"name":)");
    put_json_string(out, to_string(fault.code));
    if (fault.outcome) {
      out.put(R"(,"outcome":)");
      put_json_string(out, to_string(*fault.outcome));
    }
    if (!fault.details.empty()) {
      out.put(R"(,"details":)");
      out.put(fault.details);
    }
    out.put("}}}");
    return out;
  }
  // The empty default keeps the unqualified children so, whatever the envelope declares.
  out.put(R"(<soap:Fault xmlns="")");
  put_xml_attribute(out, "xmlns:soap", soap_namespace);
  out.put(">");
  put_xml_element(out, "faultcode", soap_fault_code(fault));
  put_xml_element(out, "faultstring", message);
  out.put("<detail><Error");
  put_xml_attribute(out, "xmlns", vouch_namespace);
  out.put(">");
  put_xml_element(out, "code", number);
  put_xml_element(out, "name", to_string(fault.code));
  if (fault.outcome) put_xml_element(out, "outcome", to_string(*fault.outcome));
  // Text that XML cannot hold still travels in the control part.
  if (!fault.details.empty() && find_non_xml_character(fault.details) == std::string_view::npos) {
    put_xml_element(out, "details", fault.details);
  }
  out.put("</Error></detail></soap:Fault>");
  return out;
}

unsigned http_status_of(Envelope envelope, const Fault& fault) {
  const bool soap = envelope == Envelope::soap;
  if (fault.outcome != Outcome::executed) {
    if (fault.code == Code::unknown_service) return 404;
    if (fault.code == Code::too_large) return 413;
    if (fault.code == Code::unavailable || fault.code == Code::overloaded) return 503;
  }
  if (soap) return 500;  // SOAP 1.1, section 6.2
  return fault.outcome || fault.code == Code::in_progress ? 200 : 400;
}

}  // namespace vouch::detail
