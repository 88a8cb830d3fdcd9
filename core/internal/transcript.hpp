// What both ends compute from a handshake (docs/protocol.md, "Opening a context").
#pragma once

#include <chrono>

#include "core/internal/crypto/hash.hpp"
#include "core/internal/message.hpp"

namespace vouch::detail {

inline constexpr std::chrono::seconds challenge_lifetime{30};

/// The `answer` of a challenge.
struct Answer {
  ContextId context;
  std::chrono::seconds challenge_lifetime;
  std::chrono::seconds context_lifetime;
  std::size_t max_message_size;
  ByteView from_provider;
};

Buffer write_answer(const Answer& answer);
Answer parse_answer(ByteView bytes);

Digest first_hash(const Hello& hello, ByteView to_ephemeral, ByteView answer);
Digest second_hash(const Digest& h1, ByteView sealed_challenge);
Secret derive_root(const Digest& h2, const Secret& ephemeral, const Secret& from_provider);

/// Throws unless `field`, which goes to or comes from a provider, is within the providers' limit.
void check_provider_field(ByteView field);

}  // namespace vouch::detail
