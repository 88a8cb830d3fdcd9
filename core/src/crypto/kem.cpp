#include "core/internal/crypto/kem.hpp"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>

#include <algorithm>

#include "core/internal/crypto/hash.hpp"
#include "core/internal/crypto/secret.hpp"
#include "vouch/core/detail/buffer.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

constexpr std::size_t kem_secret_size = 32;
constexpr std::size_t p256_point_size = 65;
constexpr std::uint8_t uncompressed_point = 4;

bool is_x25519(const EVP_PKEY& key) { return EVP_PKEY_get_base_id(&key) == EVP_PKEY_X25519; }

[[noreturn]] void refuse_public_key() {
  ERR_clear_error();
  throw Error(Code::malformed, "a key exchange holds an invalid public key");
}

Key p256_public_key(const EVP_PKEY& same_curve, ByteView serialized) {
  if (serialized.size() != p256_point_size || serialized[0] != uncompressed_point) {
    refuse_public_key();
  }
  Key key(must(EVP_PKEY_new(), "make a key"));
  must(EVP_PKEY_copy_parameters(key.get(), &same_curve), "copy a curve");
  if (EVP_PKEY_set1_encoded_public_key(key.get(), serialized.data(), serialized.size()) <= 0) {
    refuse_public_key();
  }
  return key;
}

Secret diffie_hellman(const EVP_PKEY& own, const EVP_PKEY& peer) {
  const KeyContext context(
      must(EVP_PKEY_CTX_new_from_pkey(nullptr, const_cast<EVP_PKEY*>(&own), nullptr), "agree"));
  must(EVP_PKEY_derive_init(context.get()), "agree on a key");
  Secret shared(kem_secret_size);
  std::size_t size = shared.size();
  // OpenSSL validates the peer's point, and refuses X25519's all-zero output (section 7.1.4).
  if (EVP_PKEY_derive_set_peer(context.get(), const_cast<EVP_PKEY*>(&peer)) <= 0 ||
      EVP_PKEY_derive(context.get(), shared.writable().data(), &size) <= 0) {
    refuse_public_key();
  }
  return shared;
}

Secret extract_and_expand(const Secret& dh, ByteView encapsulated, const EVP_PKEY& recipient) {
  const auto put_label = [&](Buffer& out, std::string_view label) {
    out.put("HPKE-v1KEM");
    out.put_u16(is_x25519(recipient) ? 0x0020 : 0x0010);
    out.put(label);
  };
  Buffer prefix;
  put_label(prefix, "eae_prk");
  Secret key_material(prefix.size() + dh.size());
  std::ranges::copy(dh.view(),
                    std::ranges::copy(prefix.view(), key_material.writable().data()).out);

  Buffer info;
  info.put_u16(kem_secret_size);
  put_label(info, "shared_secret");
  info.put(encapsulated);
  info.put(serialize_public_key(recipient));
  return hkdf_expand(hkdf_extract({}, key_material.view()), info.view(), kem_secret_size);
}

}  // namespace

bool is_kem_key(const EVP_PKEY& key) {
  if (is_x25519(key)) return true;
  std::array<char, 64> group{};
  return EVP_PKEY_get_base_id(&key) == EVP_PKEY_EC &&
         EVP_PKEY_get_group_name(&key, group.data(), group.size(), nullptr) > 0 &&
         std::string_view(group.data()) == SN_X9_62_prime256v1;
}

Key generate_x25519(Random& random) {
  const Secret seed = random_secret(random, kem_secret_size);
  return Key(must(
      EVP_PKEY_new_raw_private_key_ex(nullptr, "X25519", nullptr, seed.view().data(), seed.size()),
      "make an X25519 key"));
}

Key x25519_public_key(ByteView serialized) {
  if (serialized.size() != kem_secret_size) refuse_public_key();
  return Key(must(EVP_PKEY_new_raw_public_key_ex(nullptr, "X25519", nullptr, serialized.data(),
                                                 serialized.size()),
                  "read an X25519 key"));
}

Bytes serialize_public_key(const EVP_PKEY& key) {
  Bytes serialized(p256_point_size);
  std::size_t size = 0;
  // Unlike the plain public key, this parameter is uncompressed however the key was stored.
  must(EVP_PKEY_get_octet_string_param(&key, OSSL_PKEY_PARAM_ENCODED_PUBLIC_KEY, serialized.data(),
                                       serialized.size(), &size),
       "write a public key");
  serialized.resize(size);
  return serialized;
}

Encapsulation encapsulate(const EVP_PKEY& recipient, Random& random) {
  const Key ephemeral = is_x25519(recipient) ? generate_x25519(random)
                                             : Key(must(EVP_EC_gen("P-256"), "make a P-256 key"));
  return encapsulate(recipient, *ephemeral);
}

Encapsulation encapsulate(const EVP_PKEY& recipient, const EVP_PKEY& ephemeral) {
  Bytes encapsulated = serialize_public_key(ephemeral);
  Secret secret = extract_and_expand(diffie_hellman(ephemeral, recipient), encapsulated, recipient);
  return {std::move(encapsulated), std::move(secret)};
}

Secret decapsulate(const EVP_PKEY& own, ByteView encapsulated) {
  const Key ephemeral =
      is_x25519(own) ? x25519_public_key(encapsulated) : p256_public_key(own, encapsulated);
  return extract_and_expand(diffie_hellman(own, *ephemeral), encapsulated, own);
}

}  // namespace vouch::detail
