#include "pki/internal/stored_key.hpp"

#include <openssl/pem.h>
#include <openssl/pkcs12.h>

#include <algorithm>

#include "pki/internal/pem.hpp"
#include "pki/src/memory_bio.hpp"
#include "pki/src/token.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

constexpr int pbkdf2_iterations = 600'000;
constexpr int pbkdf2_salt_size = 16;

/// OpenSSL would prompt by itself if it had no callback.
int supply_passphrase(char* buffer, int capacity, int /*writing*/, void* passphrase) {
  const ByteView bytes = static_cast<const Secret*>(passphrase)->view();
  if (bytes.empty() || bytes.size() > static_cast<std::size_t>(capacity)) return -1;
  std::ranges::copy(text_of(bytes), buffer);
  return static_cast<int>(bytes.size());
}

Key read_pem_key(const Secret& text, const Secret& passphrase) {
  Key key(PEM_read_bio_PrivateKey(MemoryBio(text.view()).get(), nullptr, supply_passphrase,
                                  const_cast<Secret*>(&passphrase)));
  take_openssl_reason();
  return key;
}

}  // namespace

PrivateKey PrivateKey::in_memory(const KeyHandle& key) {
  return {key, is_signature_key(*key) ? software_signing_key(key) : nullptr};
}

StoredKey StoredKey::of(const EVP_PKEY& key, const Secret& passphrase) {
  const Owned<PKCS8_PRIV_KEY_INFO, PKCS8_PRIV_KEY_INFO_free> plain(
      must(EVP_PKEY2PKCS8(&key), "write a key"));
  const MemoryBio out;
  if (passphrase.empty()) {
    must(PEM_write_bio_PKCS8_PRIV_KEY_INFO(out.get(), plain.get()), "write a key");
    return {Form::plain, out.content(), "the new key"};
  }
  const Owned<X509_SIG, X509_SIG_free> sealed(
      must(PKCS8_encrypt(-1, EVP_aes_256_cbc(), text_of(passphrase.view()).data(),
                         static_cast<int>(passphrase.size()), nullptr, pbkdf2_salt_size,
                         pbkdf2_iterations, plain.get()),
           "encrypt a key"));
  must(PEM_write_bio_PKCS8(out.get(), sealed.get()), "write a key");
  return {Form::encrypted, out.content(), "the new key"};
}

StoredKey StoredKey::on_token(std::string_view uri) {
  if (uri.find("pin-value=") != std::string_view::npos) {
    throw Error(Code::bad_configuration,
                "a pkcs11: URI must not hold the PIN; give that as you would a passphrase");
  }
  if (!is_printable(uri)) {
    throw Error(Code::bad_configuration, "a pkcs11: URI must be one line of text");
  }
  return {Form::token, concatenate(bytes_of(uri), bytes_of("\n")),
          printable(uri.substr(0, uri.find('?')))};
}

PrivateKey StoredKey::open(Passphrases& passphrases, const KeyHandle& expected) const {
  if (form == Form::token) {
    const std::string uri(text_of(text.view().first(text.size() - 1)));
    return {nullptr, open_token_key(uri, origin, passphrases, expected)};
  }
  KeyHandle key;
  const auto opens = [&](const Secret& passphrase) {
    key = read_pem_key(text, passphrase);
    return key != nullptr;
  };
  if (form == Form::encrypted) {
    passphrases.unlock(origin, opens);
  } else if (!opens({})) {
    throw Error(Code::bad_configuration, origin + ": its private key is damaged");
  }
  return PrivateKey::in_memory(key);
}

}  // namespace vouch::detail
