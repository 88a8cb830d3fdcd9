// Private keys as files hold them, and as programs use them.
#pragma once

#include "pki/internal/passphrases.hpp"
#include "pki/internal/signing.hpp"

namespace vouch::detail {

struct PrivateKey {
  KeyHandle key;                             ///< Null if it is on a token.
  std::shared_ptr<const SigningKey> signer;  ///< Null if it is not a key that Vouch signs with.

  static PrivateKey in_memory(const KeyHandle& key);
  const KeyHandle& public_key() const { return key ? key : signer->public_key(); }
};

struct StoredKey {
  /// From the least protected to the best.
  enum class Form : std::uint8_t { plain, encrypted, token };

  Form form;
  Secret text;         ///< One PEM block, or a `pkcs11:` URI and a newline.
  std::string origin;  ///< Names it in prompts and errors.

  /// PKCS #8, under AES-256 and PBKDF2 unless `passphrase` is empty.
  static StoredKey of(const EVP_PKEY& key, const Secret& passphrase = {});
  static StoredKey on_token(std::string_view uri);

  /// `expected` spares a token from holding the public key too. It may be null.
  PrivateKey open(Passphrases& passphrases, const KeyHandle& expected = nullptr) const;
};

inline bool is_token_uri(std::string_view text) { return text.starts_with("pkcs11:"); }

}  // namespace vouch::detail
