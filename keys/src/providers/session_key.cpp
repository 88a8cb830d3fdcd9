// The paper's session-key protocol: each end proves its name by decapsulating the other's secret.
#include "core/internal/crypto/kem.hpp"
#include "core/internal/crypto/secret.hpp"
#include "keys/src/providers/providers.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {
namespace {

class SessionKeyProvider final : public KeyProvider {
 public:
  explicit SessionKeyProvider(const KeystoreContents& contents)
      : keys_(contents, Purpose::encryption) {}

  std::string_view name() const override { return session_key_name; }

  Bytes offer(const Handshake& handshake) const override {
    return keys_.own(handshake, Role::caller)->encoded;
  }

  Answer answer(const Handshake& handshake, ByteView offer) const override {
    Buffer answer;
    answer.put_field(keys_.own(handshake, Role::owner)->encoded);
    const auto caller = keys_.peer(handshake, Role::owner, offer);
    Encapsulation n_k = encapsulate(*caller->key, handshake.random);
    answer.put_field(n_k.encapsulated);
    return {answer.to_bytes(), std::move(n_k.secret), to_bytes(offer)};
  }

  Bytes evidence(const Handshake& /*handshake*/, const Secret& /*state*/,
                 ByteView /*h2*/) const override {
    return {};
  }

  Opening open(const Handshake& handshake, ByteView /*offer*/, ByteView answer, ByteView evidence,
               ByteView /*h2*/) const override {
    Reader(evidence, "the session-key evidence").expect_end();
    Reader in(answer, "the session-key answer");
    const ByteView chain = in.field();
    const ByteView to_caller = in.field();
    in.expect_end();
    const auto owner = keys_.peer(handshake, Role::caller, chain);
    const Secret n_k = decapsulate(*keys_.own(handshake, Role::caller)->private_key, to_caller);
    Encapsulation k = encapsulate(*owner->key, handshake.random);
    Secret secret = join_secrets({n_k.view(), k.secret.view(), k.encapsulated});
    return {std::move(k.encapsulated), std::move(secret), to_bytes(chain)};
  }

  Secret accept(const Handshake& handshake, const Secret& n_k, ByteView /*credential*/,
                ByteView opening, ByteView /*h2*/) const override {
    const Secret k = decapsulate(*keys_.own(handshake, Role::owner)->private_key, opening);
    return join_secrets({n_k.view(), k.view(), opening});
  }

  WallTime recheck(const Handshake& handshake, Role self, ByteView credential) const override {
    return keys_.peer(handshake, self, credential)->valid_until;
  }

 private:
  CertifiedKeys keys_;
};

}  // namespace

std::shared_ptr<const KeyProvider> make_session_key_provider(const KeystoreContents& contents) {
  return std::make_shared<SessionKeyProvider>(contents);
}

}  // namespace vouch::detail
