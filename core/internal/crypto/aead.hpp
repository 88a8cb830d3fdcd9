// AES-256-GCM.
#pragma once

#include <array>
#include <initializer_list>
#include <optional>

#include "core/internal/crypto/openssl.hpp"
#include "vouch/core/key_provider.hpp"

namespace vouch::detail {

using Nonce = std::array<std::uint8_t, 12>;

/// Keyed once, for many messages. Not thread-safe.
class Aead {
 public:
  static constexpr std::size_t key_size = 32;
  static constexpr std::size_t tag_size = 16;

  explicit Aead(const Secret& key);

  /// Encrypts the parts, one after another, to `out`, and puts the tag after them. A part may
  /// already lie at its place in `out`. A nonce must never be used twice with one key.
  void seal(const Nonce& nonce, ByteView associated, std::initializer_list<ByteView> parts,
            std::uint8_t* out);

  /// Decrypts to `out`, which may be `ciphertext` itself. After false, `out` holds garbage.
  [[nodiscard]] bool open(const Nonce& nonce, ByteView associated, ByteView ciphertext,
                          ByteView tag, std::uint8_t* out);

 private:
  void update(ByteView in, std::uint8_t* out);

  Owned<EVP_CIPHER_CTX, EVP_CIPHER_CTX_free> context_;
};

/// A random nonce, the ciphertext and the tag: for keys that seal far fewer than 2^32 messages.
Bytes seal_box(const Secret& key, ByteView associated, ByteView plaintext, Random& random);
std::optional<Secret> open_box(const Secret& key, ByteView associated, ByteView box);

}  // namespace vouch::detail
