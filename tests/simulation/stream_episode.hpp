// An episode of streams, on the same hostile network as the calls.
#pragma once

#include "tests/simulation/auditor.hpp"

namespace vouch::test {

/// Throws std::logic_error if a guarantee is broken. Returns a fingerprint of the traffic.
std::uint64_t run_stream_episode(std::uint64_t seed, Tally& tally);

}  // namespace vouch::test
