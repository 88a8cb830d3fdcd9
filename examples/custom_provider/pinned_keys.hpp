// A provider of our own, written against Vouch's public headers alone. As with SSH, there is no CA:
// each principal has an Ed25519 key, and lists the public keys of its peers.
#pragma once

#include <map>
#include <vouch/core/key_provider.hpp>

namespace example {

/// Immutable, as every provider is. To change a pin, add a new one to the keystore.
class PinnedKeys final : public vouch::KeyProvider {
 public:
  using Pins = std::map<vouch::Principal, vouch::Bytes>;

  static vouch::Secret new_private_key();
  static vouch::Bytes public_key_of(const vouch::Secret& private_key);

  PinnedKeys(vouch::Secret private_key, Pins pins)
      : private_key_(std::move(private_key)), pins_(std::move(pins)) {}

  std::string_view name() const override { return "example.pinned-keys"; }

  vouch::Bytes offer(const vouch::Handshake& handshake) const override;
  Answer answer(const vouch::Handshake& handshake, vouch::ByteView offer) const override;
  vouch::Bytes evidence(const vouch::Handshake& handshake, const vouch::Secret& state,
                        vouch::ByteView h2) const override;
  Opening open(const vouch::Handshake& handshake, vouch::ByteView offer, vouch::ByteView answer,
               vouch::ByteView evidence, vouch::ByteView h2) const override;
  vouch::Secret accept(const vouch::Handshake& handshake, const vouch::Secret& state,
                       vouch::ByteView credential, vouch::ByteView opening,
                       vouch::ByteView h2) const override;
  vouch::WallTime recheck(const vouch::Handshake& handshake, vouch::Role self,
                          vouch::ByteView credential) const override;

 private:
  /// Returns `key`, which serves as the credential.
  vouch::Bytes require_pinned(const vouch::Principal& peer, vouch::ByteView key) const;

  vouch::Secret private_key_;
  Pins pins_;
};

}  // namespace example
