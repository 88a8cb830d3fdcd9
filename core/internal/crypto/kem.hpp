// DHKEM with HKDF-SHA-256 (RFC 9180 section 4.1), on X25519 and P-256.
// Keys are only read, so threads may share them.
#pragma once

#include "core/internal/crypto/openssl.hpp"
#include "vouch/core/key_provider.hpp"

namespace vouch::detail {

struct Encapsulation {
  Bytes encapsulated;  ///< The RFC's `enc`.
  Secret secret;
};

/// Whether the key is on one of the two curves.
bool is_kem_key(const EVP_PKEY& key);

Key generate_x25519(Random& random);
/// Throws Error{Code::malformed}.
Key x25519_public_key(ByteView serialized);
/// The RFC's SerializePublicKey.
Bytes serialize_public_key(const EVP_PKEY& key);

/// Throws Error{Code::malformed} if `recipient` is a point of small order.
Encapsulation encapsulate(const EVP_PKEY& recipient, Random& random);
/// With the ephemeral key given, as the RFC's vectors need it.
Encapsulation encapsulate(const EVP_PKEY& recipient, const EVP_PKEY& ephemeral);
/// Throws Error{Code::malformed}. The wrong private key gives a wrong secret, not an error.
Secret decapsulate(const EVP_PKEY& own, ByteView encapsulated);

}  // namespace vouch::detail
