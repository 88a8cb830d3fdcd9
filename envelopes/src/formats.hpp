// The payloads of the two text envelopes (docs/reference/envelopes.md, "Payloads").
#pragma once

#include "core/internal/message.hpp"
#include "envelopes/internal/payload.hpp"
#include "text/internal/json.hpp"
#include "text/internal/xml.hpp"

namespace vouch::detail {

const PayloadFormat& json_format();
const PayloadFormat& soap_format();

/// Of a large request, this is only the outline.
std::shared_ptr<const JsonDocument> parse_json_request(std::string_view text, JsonRules rules);
/// `document` is what parse_json_request() gave for `text`.
OpenedCall open_json_call(std::shared_ptr<const JsonDocument> document, std::string_view text);

/// The built-in methods have Vouch's own, so that they can be called without knowing the contract.
std::string_view namespace_of(const ServiceDescription& service, std::string_view method);
/// `call` is an element of `document`, which has been read whole.
OpenedCall open_xml_call(std::shared_ptr<const XmlDocument> document, XmlElement call);
CborView arguments_from_xml(const MethodDescription& method, XmlElement call);

/// An empty buffer that the text for a small value, or for long bytes or text, will not outgrow.
inline Buffer text_buffer_for(const Buffer& cbor) {
  Buffer text(reply_headroom);
  text.reserve_more(cbor.size() / 3 * 4 + 512);
  return text;
}

}  // namespace vouch::detail
