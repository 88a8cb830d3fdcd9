// Arguments for a person to fill in.
#pragma once

#include "vouch/envelopes/detail/cbor.hpp"
#include "vouch/envelopes/detail/description.hpp"

namespace vouch::cli {

/// A JSON object that fits the parameters. It shows each optional field, one item of each list or
/// map, and the first alternative of each variant. Throws an Error if it would pass 1 MiB.
detail::Buffer blank_arguments(const std::vector<detail::Field>& parameters);

}  // namespace vouch::cli
