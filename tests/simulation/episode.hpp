#pragma once

#include "tests/simulation/auditor.hpp"

namespace vouch::test {

inline constexpr std::uint64_t calls_per_episode = 2000;

/// Makes new principals, runs their calls through a storm of faults, and then some in a calm.
/// Everything follows from the seed. Gives a fingerprint of the traffic, or throws.
std::uint64_t run_episode(std::uint64_t seed, Tally& tally);

}  // namespace vouch::test
