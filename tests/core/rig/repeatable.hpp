// Keystores draw from OpenSSL's generator and read the system's clock. A program that links
// repeatable.cpp replaces both, so that even its certificates and signatures follow from a seed.
#pragma once

#include "tests/core/rig/world.hpp"

namespace vouch::test {

/// While one lives, OpenSSL draws from `seed`, and the system's clock is that of `world`, which
/// starts on a fixed day. Not thread-safe.
class Repeatable {
 public:
  Repeatable(World& world, std::uint64_t seed);
  Repeatable(const Repeatable&) = delete;
  ~Repeatable();

  const World& world;
  Dice dice;
};

}  // namespace vouch::test
