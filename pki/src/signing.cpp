#include "pki/internal/signing.hpp"

#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/rsa.h>

#include "core/internal/crypto/kem.hpp"
#include "core/internal/crypto/secret.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {
namespace {

bool is_ed25519(const EVP_PKEY& key) { return EVP_PKEY_get_base_id(&key) == EVP_PKEY_ED25519; }

bool is_rsa(const EVP_PKEY& key) {
  const int type = EVP_PKEY_get_base_id(&key);
  return type == EVP_PKEY_RSA || type == EVP_PKEY_RSA_PSS;
}

bool hashes_with_sha384(const EVP_PKEY& key) {
  return EVP_PKEY_get_base_id(&key) == EVP_PKEY_EC && EVP_PKEY_get_bits(&key) == 384;
}

const EVP_MD* digest_for(const EVP_PKEY& key) {
  if (is_ed25519(key)) return nullptr;
  return hashes_with_sha384(key) ? EVP_sha384() : EVP_sha256();
}

void choose_padding(EVP_PKEY_CTX* context, const EVP_PKEY& key) {
  if (!is_rsa(key)) return;
  must(EVP_PKEY_CTX_set_rsa_padding(context, RSA_PKCS1_PSS_PADDING), "choose RSA-PSS");
  must(EVP_PKEY_CTX_set_rsa_pss_saltlen(context, 32), "choose a salt length");
}

/// A context to copy for each message, which costs far less than a new one. Null for Ed25519,
/// which OpenSSL offers only through its digest interface.
KeyContext prepare_context(EVP_PKEY& key, int (*start)(EVP_PKEY_CTX*)) {
  if (is_ed25519(key)) return nullptr;
  KeyContext context(must(EVP_PKEY_CTX_new_from_pkey(nullptr, &key, nullptr), "use a key"));
  must(start(context.get()), "use a key for signatures");
  if (is_rsa(key)) must(EVP_PKEY_CTX_set_signature_md(context.get(), EVP_sha256()), "use SHA-256");
  choose_padding(context.get(), key);
  return context;
}

KeyContext copy_of(const KeyContext& prepared) {
  return KeyContext(must(EVP_PKEY_CTX_dup(prepared.get()), "copy a context"));
}

class SoftwareKey final : public SigningKey {
 public:
  explicit SoftwareKey(KeyHandle key)
      : key_(std::move(key)), prepared_(prepare_context(*key_, EVP_PKEY_sign_init)) {}

  Bytes sign(ByteView message) const override {
    auto size = static_cast<std::size_t>(EVP_PKEY_get_size(key_.get()));
    Bytes signature(size);
    const Bytes input = signature_input(*key_, message);
    must(prepared_ ? EVP_PKEY_sign(copy_of(prepared_).get(), signature.data(), &size, input.data(),
                                   input.size())
                   : EVP_DigestSign(start_signing(*key_).get(), signature.data(), &size,
                                    input.data(), input.size()),
         "sign");
    signature.resize(size);
    return signature;
  }

  const KeyHandle& public_key() const override { return key_; }
  bool may_block() const override { return false; }

 private:
  KeyHandle key_;
  KeyContext prepared_;
};

}  // namespace

bool is_signature_key(const EVP_PKEY& key) {
  if (is_rsa(key)) return EVP_PKEY_get_bits(&key) >= 2048 && EVP_PKEY_get_bits(&key) <= 16384;
  const std::string kind = describe_key(key);
  return kind == "EC P-256" || kind == "EC P-384" || is_ed25519(key);
}

KeyHandle generate_key(Purpose purpose) {
  if (purpose == Purpose::signing) return Key(must(EVP_EC_gen("P-256"), "make a P-256 key"));
  SystemRandom random;
  return generate_x25519(random);
}

Bytes signature_input(const EVP_PKEY& key, ByteView message) {
  if (is_ed25519(key)) return to_bytes(message);
  if (!hashes_with_sha384(key)) return to_bytes(sha256(message));
  Bytes digest(48);
  must(EVP_Digest(message.data(), message.size(), digest.data(), nullptr, EVP_sha384(), nullptr),
       "hash");
  return digest;
}

DigestContext start_signing(EVP_PKEY& key) {
  DigestContext context(must(EVP_MD_CTX_new(), "start a signature"));
  EVP_PKEY_CTX* options = nullptr;
  must(EVP_DigestSignInit(context.get(), &options, digest_for(key), nullptr, &key), "sign");
  choose_padding(options, key);
  return context;
}

std::shared_ptr<const SigningKey> software_signing_key(KeyHandle private_key) {
  return std::make_shared<SoftwareKey>(std::move(private_key));
}

Verifier::Verifier(KeyHandle key)
    : key_(std::move(key)), prepared_(prepare_context(*key_, EVP_PKEY_verify_init)) {}

bool Verifier::verify(ByteView message, ByteView signature) const {
  if (signature.empty()) return false;
  const Bytes input = signature_input(*key_, message);
  int result = 0;
  if (prepared_) {
    result = EVP_PKEY_verify(copy_of(prepared_).get(), signature.data(), signature.size(),
                             input.data(), input.size());
  } else {
    const DigestContext context(must(EVP_MD_CTX_new(), "start a verification"));
    must(EVP_DigestVerifyInit(context.get(), nullptr, nullptr, nullptr, key_.get()), "verify");
    result = EVP_DigestVerify(context.get(), signature.data(), signature.size(), input.data(),
                              input.size());
  }
  if (result != 1) ERR_clear_error();
  return result == 1;
}

}  // namespace vouch::detail
