#include "pinned_keys.hpp"

#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/rand.h>

#include <algorithm>
#include <vouch/core/error.hpp>

namespace example {
namespace {

using vouch::Bytes;
using vouch::ByteView;
using vouch::Handshake;
using vouch::Role;
using vouch::Secret;

using Key = std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)>;
using Context = std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)>;

void check(bool succeeded) {
  if (!succeeded) throw vouch::Error(vouch::Code::internal, "OpenSSL failed");
}

Key load(const Secret& key) {
  Key loaded(EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, nullptr, key.view().data(), key.size()),
             EVP_PKEY_free);
  check(loaded != nullptr);
  return loaded;
}

/// The label keeps one end's signature from passing for the other's, or for another protocol's.
Bytes statement(Role signer, ByteView h2) {
  std::string text =
      signer == Role::caller ? "example.pinned-keys caller " : "example.pinned-keys owner ";
  text += vouch::text_of(h2);
  return {text.begin(), text.end()};
}

Bytes sign(const Secret& key, const Bytes& message) {
  const Context context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
  Bytes signature(64);
  std::size_t size = signature.size();
  check(context &&
        EVP_DigestSignInit(context.get(), nullptr, nullptr, nullptr, load(key).get()) == 1 &&
        EVP_DigestSign(context.get(), signature.data(), &size, message.data(), message.size()) ==
            1);
  return signature;
}

void require_signed(ByteView public_key, const Bytes& message, ByteView signature) {
  const Key key(
      EVP_PKEY_new_raw_public_key(EVP_PKEY_ED25519, nullptr, public_key.data(), public_key.size()),
      EVP_PKEY_free);
  const Context context(EVP_MD_CTX_new(), EVP_MD_CTX_free);
  check(key && context &&
        EVP_DigestVerifyInit(context.get(), nullptr, nullptr, nullptr, key.get()) == 1);
  if (EVP_DigestVerify(context.get(), signature.data(), signature.size(), message.data(),
                       message.size()) != 1) {
    ERR_clear_error();
    throw vouch::Error(vouch::Code::authentication_failed, "the handshake's signature is wrong");
  }
}

}  // namespace

Secret PinnedKeys::new_private_key() {
  Secret key(32);
  check(RAND_priv_bytes(key.writable().data(), 32) == 1);
  return key;
}

Bytes PinnedKeys::public_key_of(const Secret& private_key) {
  Bytes key(32);
  std::size_t size = key.size();
  check(EVP_PKEY_get_raw_public_key(load(private_key).get(), key.data(), &size) == 1);
  return key;
}

Bytes PinnedKeys::require_pinned(const vouch::Principal& peer, ByteView key) const {
  const auto pin = pins_.find(peer);
  if (pin == pins_.end() || !std::ranges::equal(pin->second, key)) {
    throw vouch::Error(vouch::Code::wrong_key, "that key is not the one pinned for " + peer.name());
  }
  return pin->second;
}

// Each end shows its key first, so that a wrong one is found before any request is sent.
Bytes PinnedKeys::offer(const Handshake& /*handshake*/) const {
  return public_key_of(private_key_);
}

PinnedKeys::Answer PinnedKeys::answer(const Handshake& handshake, ByteView offer) const {
  return {.answer = public_key_of(private_key_),
          .state = {},
          .credential = require_pinned(handshake.caller, offer)};
}

Bytes PinnedKeys::evidence(const Handshake& /*handshake*/, const Secret& /*state*/,
                           ByteView h2) const {
  return sign(private_key_, statement(Role::owner, h2));
}

// Both ends give proofs, so there is no secret to add to the ephemeral key exchange.
PinnedKeys::Opening PinnedKeys::open(const Handshake& handshake, ByteView /*offer*/,
                                     ByteView answer, ByteView evidence, ByteView h2) const {
  Bytes owner_key = require_pinned(handshake.owner, answer);
  require_signed(owner_key, statement(Role::owner, h2), evidence);
  return {.opening = sign(private_key_, statement(Role::caller, h2)),
          .secret = {},
          .credential = std::move(owner_key)};
}

Secret PinnedKeys::accept(const Handshake& /*handshake*/, const Secret& /*state*/,
                          ByteView credential, ByteView opening, ByteView h2) const {
  require_signed(credential, statement(Role::caller, h2), opening);
  return {};
}

vouch::WallTime PinnedKeys::recheck(const Handshake& handshake, Role self,
                                    ByteView credential) const {
  require_pinned(self == Role::caller ? handshake.owner : handshake.caller, credential);
  return handshake.now + std::chrono::hours(24);
}

}  // namespace example
