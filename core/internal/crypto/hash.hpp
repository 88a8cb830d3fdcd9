// SHA-256, HMAC-SHA-256 and HKDF-SHA-256.
#pragma once

#include <array>
#include <initializer_list>

#include "core/internal/crypto/openssl.hpp"
#include "vouch/core/bytes.hpp"

namespace vouch::detail {

using Digest = std::array<std::uint8_t, 32>;

Digest sha256(ByteView bytes);

/// The label and then the parts, each as a field: how the protocol spells whatever it hashes,
/// signs or derives from. Not for secrets, which join_secrets() spells the same way.
Bytes labelled(std::string_view label, std::initializer_list<ByteView> parts = {});

/// Keyed once, for many messages. Not thread-safe.
class Hmac {
 public:
  explicit Hmac(const Secret& key);
  /// The MAC of the parts, one after another.
  Digest tag(std::initializer_list<ByteView> parts);

 private:
  Owned<EVP_MAC_CTX, EVP_MAC_CTX_free> context_;
  Secret restart_key_;
};

Secret hkdf_extract(ByteView salt, ByteView key_material);
Secret hkdf_expand(const Secret& key, ByteView info, std::size_t size = 32);

}  // namespace vouch::detail
