// Making, joining and comparing secrets.
#pragma once

#include <initializer_list>

#include "vouch/core/key_provider.hpp"

namespace vouch::detail {

/// OpenSSL's generator. It has no state of its own, so any thread may use one.
class SystemRandom final : public Random {
 public:
  void fill(std::span<std::uint8_t> bytes) override;
};

Secret random_secret(Random& random, std::size_t size);

/// The parts, each as a field, with no copy left behind in freed memory.
Secret join_secrets(std::initializer_list<ByteView> parts);

/// Takes a time that depends on the sizes alone.
bool equal_in_constant_time(ByteView a, ByteView b);

}  // namespace vouch::detail
