// The paper's first implementation: the caller and the owner hold K_pq.
#include <algorithm>

#include "core/internal/crypto/secret.hpp"
#include "keys/src/providers/providers.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {
namespace {

class SharedKeyProvider final : public KeyProvider {
 public:
  explicit SharedKeyProvider(std::shared_ptr<const KeystoreContents> contents)
      : contents_(std::move(contents)) {}

  std::string_view name() const override { return shared_key_name; }

  // The caller offers every key that it has, so either end may learn of a new one first.
  Bytes offer(const Handshake& handshake) const override {
    Buffer ids;
    for (const TimedKey& key : keys(handshake, Role::caller)) {
      if (key.usable(handshake.now)) ids.put(key.id);
    }
    if (ids.empty()) throw no_key(handshake, Role::caller);
    return ids.to_bytes();
  }

  Answer answer(const Handshake& handshake, ByteView offer) const override {
    Reader in(offer, "the shared-key offer");
    if (offer.empty() || offer.size() % sizeof(KeyId) != 0 ||
        offer.size() > max_key_generations * sizeof(KeyId)) {
      in.fail("is not 1 to 16 key ids");
    }
    while (!in.done()) {
      const TimedKey* key = find(handshake, Role::owner, in.take(sizeof(KeyId)));
      if (key == nullptr) continue;
      std::array<std::uint8_t, salt_size> salt{};
      handshake.random.fill(salt);
      Buffer answer(key->id);
      answer.put(salt);
      return {answer.to_bytes(), derive(handshake, *key, salt), to_bytes(key->id)};
    }
    throw no_key(handshake, Role::owner);
  }

  Bytes evidence(const Handshake& /*handshake*/, const Secret& state, ByteView h2) const override {
    return to_bytes(Hmac(Secret(state.view().first(half)))
                        .tag({labelled("vouch/1 shared-key evidence", {h2})}));
  }

  Opening open(const Handshake& handshake, ByteView /*offer*/, ByteView answer, ByteView proof,
               ByteView h2) const override {
    Reader in(answer, "the shared-key answer");
    const ByteView id = in.take(sizeof(KeyId));
    const ByteView salt = in.take(salt_size);
    in.expect_end();
    const TimedKey* key = find(handshake, Role::caller, id);
    if (key == nullptr) throw no_key(handshake, Role::caller);
    const Secret state = derive(handshake, *key, salt);
    if (!equal_in_constant_time(proof, evidence(handshake, state, h2))) {
      throw Error(Code::authentication_failed,
                  "the challenge was not made with the key shared with " +
                      quote(handshake.owner.name()) + ", or the handshake was altered");
    }
    return {{}, Secret(state.view().last(half)), to_bytes(id)};
  }

  Secret accept(const Handshake& /*handshake*/, const Secret& state, ByteView /*credential*/,
                ByteView opening, ByteView /*h2*/) const override {
    Reader(opening, "the shared-key opening").expect_end();
    return Secret(state.view().last(half));
  }

  WallTime recheck(const Handshake& handshake, Role self, ByteView credential) const override {
    const TimedKey* key = find(handshake, self, credential);
    if (key == nullptr) throw no_key(handshake, self);
    return key->until;
  }

 private:
  static constexpr std::size_t salt_size = 16;
  static constexpr std::size_t half = 32;

  /// The evidence key and then the secret. They are new for each challenge, so K_pq itself is
  /// never sealed into one.
  static Secret derive(const Handshake& handshake, const TimedKey& key, ByteView salt) {
    return hkdf_expand(key.secret,
                       labelled("vouch/1 shared-key", {bytes_of(handshake.caller.name()),
                                                       bytes_of(handshake.owner.name()), salt}),
                       2 * half);
  }

  std::span<const TimedKey> keys(const Handshake& handshake, Role self) const {
    const auto found = contents_->policy.peers.find(principal_at(handshake, other_end(self)));
    if (found == contents_->policy.peers.end()) return {};
    return found->second.link(self).keys;
  }

  const TimedKey* find(const Handshake& handshake, Role self, ByteView id) const {
    for (const TimedKey& key : keys(handshake, self)) {
      if (key.usable(handshake.now) && std::ranges::equal(key.id, id)) return &key;
    }
    return nullptr;
  }

  Error no_key(const Handshake& handshake, Role self) const {
    const bool has_another = std::ranges::any_of(
        keys(handshake, self), [&](const TimedKey& key) { return key.usable(handshake.now); });
    return {Code::wrong_key, quote(principal_at(handshake, self).name()) +
                                 (has_another ? " holds a different" : " holds no") +
                                 " shared key for calls from " + quote(handshake.caller.name()) +
                                 " to " + quote(handshake.owner.name())};
  }

  std::shared_ptr<const KeystoreContents> contents_;
};

}  // namespace

std::shared_ptr<const KeyProvider> make_shared_key_provider(
    std::shared_ptr<const KeystoreContents> contents) {
  return std::make_shared<SharedKeyProvider>(std::move(contents));
}

}  // namespace vouch::detail
