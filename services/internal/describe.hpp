// A contract as a value, and the built-in method that gives it (docs/reference/descriptions.md).
#pragma once

#include <memory>

#include "vouch/envelopes/detail/cbor.hpp"
#include "vouch/envelopes/detail/description.hpp"

namespace vouch::detail {

/// A contract whose one method is `vouch.describe`, at level None.
const std::shared_ptr<const ServiceDescription>& describing_contract();

/// A peer may be of release 1.0, which needs the service's name without dots.
enum class DescribedFor { any_peer, person };

/// The result of `vouch.describe`, in CBOR.
Buffer write_description(const ServiceDescription& service,
                         DescribedFor reader = DescribedFor::any_peer);
/// Takes it from a stranger. Throws an Error or a ValueError unless a contract could have given it.
ServiceDescription read_description(CborReader& in);

/// "int32", "list", "struct" and so on.
std::string kind_name(const Type& type);
/// "duration", "set" and so on.
std::string form_name(Type::Form form);

}  // namespace vouch::detail
