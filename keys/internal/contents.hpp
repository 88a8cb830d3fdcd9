// Everything that a keystore holds at one moment, and the keyring that is made from it.
#pragma once

#include <map>

#include "keys/internal/certificates/trust.hpp"
#include "keys/internal/policy.hpp"
#include "pki/internal/passphrases.hpp"

namespace vouch::detail {

/// A principal's own certificate chain for one purpose, with its private key.
struct Identity {
  Identity(Chain certificates, KeyHandle key, std::shared_ptr<const SigningKey> signer)
      : chain(std::move(certificates)),
        encoded(encode_chain(chain)),
        fingerprint(sha256(encoded)),
        private_key(std::move(key)),
        signing_key(std::move(signer)) {}

  Chain chain;
  Bytes encoded;
  Digest fingerprint;
  KeyHandle private_key;                          ///< Null if it is on a token.
  std::shared_ptr<const SigningKey> signing_key;  ///< Null for encryption.
};

struct KeystoreContents {
  Principal principal;
  std::shared_ptr<const Identity> signing;     ///< May be null.
  std::shared_ptr<const Identity> encryption;  ///< May be null.
  std::shared_ptr<const Trust> trust = std::make_shared<Trust>();
  Policy policy;
  KeyGenerations cluster_keys;
  std::map<std::string, std::shared_ptr<const KeyProvider>, std::less<>> custom_providers;
};

/// Reads a keystore's folder once, as Keystore::open() does.
std::shared_ptr<const KeystoreContents> load_keystore(const std::filesystem::path& folder,
                                                      Passphrases passphrases);
std::shared_ptr<const Keyring> make_keyring(std::shared_ptr<const KeystoreContents> contents);

}  // namespace vouch::detail
