#pragma once

#include "tests/simulation/auditor.hpp"

namespace vouch::test {

inline constexpr std::uint64_t journeys_per_episode = 10;

/// Makes calls across a network that the seed picks, which has no opponent and at most a few
/// faults. Throws if one misses a deadline that it could have met, or if
/// a network with no fault carries a request or a reply twice.
void run_journey(std::uint64_t seed, Tally& tally);

}  // namespace vouch::test
