// Making and checking signatures. The key's type fixes the algorithm (docs/reference/providers.md).
// Every object here is immutable, and threads may share it.
#pragma once

#include "pki/internal/x509.hpp"

namespace vouch::detail {

inline constexpr const char* signature_key_rule =
    "the key must be ECDSA P-256 or P-384, Ed25519, or RSA of 2048 to 16384 bits";
bool is_signature_key(const EVP_PKEY& key);

/// A new key of the kind that Vouch issues for `purpose`: P-256 or X25519.
KeyHandle generate_key(Purpose purpose);

/// The hash that ECDSA and RSA sign. Ed25519 signs the message itself, so that is its result.
Bytes signature_input(const EVP_PKEY& key, ByteView message);

/// Ready to sign with `key`, for X509_sign_ctx() and its like.
DigestContext start_signing(EVP_PKEY& key);

/// A private key, in memory or on a token.
class SigningKey {
 public:
  virtual ~SigningKey() = default;
  virtual Bytes sign(ByteView message) const = 0;
  virtual const KeyHandle& public_key() const = 0;
  virtual bool may_block() const = 0;
};

/// Requires is_signature_key().
std::shared_ptr<const SigningKey> software_signing_key(KeyHandle private_key);

class Verifier {
 public:
  /// Requires is_signature_key().
  explicit Verifier(KeyHandle key);
  [[nodiscard]] bool verify(ByteView message, ByteView signature) const;

 private:
  KeyHandle key_;
  KeyContext prepared_;
};

}  // namespace vouch::detail
