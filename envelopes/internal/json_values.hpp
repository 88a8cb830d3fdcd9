// Values between CBOR and JSON (docs/reference/values.md). These throw ValueError.
#pragma once

#include "text/internal/json.hpp"
#include "vouch/envelopes/detail/cbor.hpp"
#include "vouch/envelopes/detail/description.hpp"

namespace vouch::detail {

/// A peer's unknown field may be from a later version. A person's is a typing mistake.
enum class UnknownFields : bool { skip, refuse };

void value_to_json(const Type& type, CborReader& in, Buffer& out);
void fields_to_json(const std::vector<Field>& fields, CborReader& in, Buffer& out);

void value_from_json(const Type& type, JsonValue value, CborWriter& out,
                     UnknownFields unknown = UnknownFields::skip);
/// `given` is an object, an array in the parameters' order, null or none.
void arguments_from_json(const std::vector<Field>& parameters, JsonValue given, CborWriter& out,
                         UnknownFields unknown);

}  // namespace vouch::detail
