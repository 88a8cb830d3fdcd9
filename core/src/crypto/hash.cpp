#include "core/internal/crypto/hash.hpp"

#include <openssl/core_names.h>
#include <openssl/kdf.h>

#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {
namespace {

OSSL_PARAM sha256_parameter() {
  return OSSL_PARAM_construct_utf8_string(OSSL_ALG_PARAM_DIGEST, const_cast<char*>("SHA256"), 0);
}

OSSL_PARAM octets_parameter(const char* name, ByteView bytes) {
  // OpenSSL refuses a null pointer even where the size is zero.
  const void* data = bytes.empty() ? static_cast<const void*>("") : bytes.data();
  return OSSL_PARAM_construct_octet_string(name, const_cast<void*>(data), bytes.size());
}

Secret run_hkdf(int mode, ByteView key, const OSSL_PARAM& input, std::size_t size) {
  static EVP_KDF* const hkdf = must(EVP_KDF_fetch(nullptr, "HKDF", nullptr), "find HKDF");
  const Owned<EVP_KDF_CTX, EVP_KDF_CTX_free> context(must(EVP_KDF_CTX_new(hkdf), "start HKDF"));
  const OSSL_PARAM parameters[] = {
      sha256_parameter(), OSSL_PARAM_construct_int(OSSL_KDF_PARAM_MODE, &mode),
      octets_parameter(OSSL_KDF_PARAM_KEY, key), input, OSSL_PARAM_construct_end()};
  Secret derived(size);
  must(EVP_KDF_derive(context.get(), derived.writable().data(), size, parameters), "derive a key");
  return derived;
}

}  // namespace

Digest sha256(ByteView bytes) {
  static EVP_MD* const algorithm = must(EVP_MD_fetch(nullptr, "SHA256", nullptr), "find SHA-256");
  Digest digest;
  must(EVP_Digest(bytes.data(), bytes.size(), digest.data(), nullptr, algorithm, nullptr), "hash");
  return digest;
}

Bytes labelled(std::string_view label, std::initializer_list<ByteView> parts) {
  Buffer out;
  out.put_field(label);
  for (const ByteView part : parts) out.put_field(part);
  return out.to_bytes();
}

Hmac::Hmac(const Secret& key) {
  static EVP_MAC* const hmac = must(EVP_MAC_fetch(nullptr, "HMAC", nullptr), "find HMAC");
  context_.reset(must(EVP_MAC_CTX_new(hmac), "start HMAC"));
  const OSSL_PARAM parameters[] = {sha256_parameter(), OSSL_PARAM_construct_end()};
  // Before 3.0.3, OpenSSL restarts an HMAC only if it is given the key again.
  constexpr unsigned long openssl_3_0_3 = 0x30000030;
  if (OpenSSL_version_num() < openssl_3_0_3) restart_key_ = key;
  must(EVP_MAC_init(context_.get(), key.view().data(), key.size(), parameters), "key HMAC");
}

Digest Hmac::tag(std::initializer_list<ByteView> parts) {
  const std::uint8_t* const key = restart_key_.empty() ? nullptr : restart_key_.view().data();
  must(EVP_MAC_init(context_.get(), key, restart_key_.size(), nullptr), "restart HMAC");
  for (const ByteView part : parts) {
    must(EVP_MAC_update(context_.get(), part.data(), part.size()), "compute an HMAC");
  }
  Digest digest;
  std::size_t size = 0;
  must(EVP_MAC_final(context_.get(), digest.data(), &size, digest.size()), "finish an HMAC");
  return digest;
}

Secret hkdf_extract(ByteView salt, ByteView key_material) {
  return run_hkdf(EVP_KDF_HKDF_MODE_EXTRACT_ONLY, key_material,
                  octets_parameter(OSSL_KDF_PARAM_SALT, salt), Digest().size());
}

Secret hkdf_expand(const Secret& key, ByteView info, std::size_t size) {
  return run_hkdf(EVP_KDF_HKDF_MODE_EXPAND_ONLY, key.view(),
                  octets_parameter(OSSL_KDF_PARAM_INFO, info), size);
}

}  // namespace vouch::detail
