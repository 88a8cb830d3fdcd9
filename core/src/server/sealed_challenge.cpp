#include "core/src/server/sealed_challenge.hpp"

#include "core/internal/crypto/secret.hpp"

namespace vouch::detail {
namespace {

Bytes challenge_label(const Principal& owner) {
  return labelled("vouch/1 challenge", {bytes_of(owner.name())});
}

}  // namespace

Bytes seal_challenge(const ChallengeState& state, const ChallengeTerms& terms,
                     const Principal& owner, Random& random) {
  Buffer known(state.context);
  known.put_field(state.expiry.epoch);
  known.put_u64(state.expiry.expires);
  known.put_field(state.provider);
  known.put_field(state.caller.name());
  known.put_field(state.service);
  known.put(state.h1);
  known.put_field(state.credential);
  const Secret plaintext =
      join_secrets({known.view(), state.ephemeral_secret.view(), state.provider_state.view()});

  Buffer sealed;
  sealed.put_u64(terms.key_id);
  sealed.put(seal_box(terms.sealing_key, challenge_label(owner), plaintext.view(), random));
  return sealed.to_bytes();
}

std::uint64_t sealing_key_id(ByteView sealed) { return Reader(sealed, "the challenge").u64(); }

std::optional<ChallengeState> open_challenge(ByteView sealed, const Secret& key,
                                             const Principal& owner) {
  Reader outer(sealed, "the challenge");
  outer.u64();
  const auto plaintext = open_box(key, challenge_label(owner), outer.take_rest());
  if (!plaintext) return std::nullopt;
  Reader parts(plaintext->view(), "the challenge");
  Reader known(parts.field(), "the challenge");
  return ChallengeState{known.take_array<ContextId().size()>(),
                        {to_bytes(known.field()), known.u64()},
                        std::string(known.text_field()),
                        Principal(known.text_field()),
                        std::string(known.text_field()),
                        known.take_array<Digest().size()>(),
                        to_bytes(known.field()),
                        Secret(parts.field()),
                        Secret(parts.field())};
}

}  // namespace vouch::detail
