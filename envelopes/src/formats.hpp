// The payloads of the two text envelopes (docs/reference/envelopes.md, "Payloads").
#pragma once

#include "envelopes/internal/payload.hpp"

namespace vouch::detail {

const PayloadFormat& json_format();
const PayloadFormat& soap_format();

/// An empty buffer that the text for a small value, or for one long string, will not outgrow.
inline Buffer text_buffer_for(const Buffer& cbor) {
  Buffer text;
  text.reserve_more(cbor.size() + 512);
  return text;
}

}  // namespace vouch::detail
