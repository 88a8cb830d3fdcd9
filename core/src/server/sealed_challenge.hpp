// n_q: all that the owner knows after a hello, sealed and handed to the caller to keep.
#pragma once

#include "core/internal/store/context_store.hpp"

namespace vouch::detail {

struct ChallengeState {
  ContextId context;
  Expiry expiry;
  std::string provider;
  Principal caller;
  std::string service;
  Digest h1;
  Bytes credential;
  Secret ephemeral_secret;
  Secret provider_state;
};

Bytes seal_challenge(const ChallengeState& state, const ChallengeTerms& terms,
                     const Principal& owner, Random& random);

/// The id of the key that sealed it, if it is authentic. Throws Error{Code::malformed}.
std::uint64_t sealing_key_id(ByteView sealed);

std::optional<ChallengeState> open_challenge(ByteView sealed, const Secret& key,
                                             const Principal& owner);

}  // namespace vouch::detail
