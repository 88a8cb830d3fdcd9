// A contract as a value, and the built-in method that gives it (docs/reference/descriptions.md).
#pragma once

#include <memory>

#include "vouch/envelopes/detail/cbor.hpp"
#include "vouch/envelopes/detail/description.hpp"

namespace vouch::detail {

/// A contract whose one method is `vouch.describe`, at level None.
const std::shared_ptr<const ServiceDescription>& describing_contract();

/// The result of `vouch.describe`, in CBOR.
Buffer write_description(const ServiceDescription& service);
/// Takes it from a stranger. Throws an Error or a ValueError unless a contract could have given it.
ServiceDescription read_description(CborReader& in);

/// "int32", "list", "struct" and so on.
std::string kind_name(const Type& type);

}  // namespace vouch::detail
