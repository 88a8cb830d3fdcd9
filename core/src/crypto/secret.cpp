#include "core/internal/crypto/secret.hpp"

#include <openssl/crypto.h>
#include <openssl/rand.h>

#include <algorithm>

#include "core/internal/crypto/openssl.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch {

Secret::~Secret() {
  if (!bytes_.empty()) OPENSSL_cleanse(bytes_.data(), bytes_.size());
}

bool Secret::operator==(const Secret& other) const {
  return detail::equal_in_constant_time(view(), other.view());
}

namespace detail {

void SystemRandom::fill(std::span<std::uint8_t> bytes) {
  must(RAND_priv_bytes_ex(nullptr, bytes.data(), bytes.size(), 0), "draw random bytes");
}

Secret random_secret(Random& random, std::size_t size) {
  Secret secret(size);
  random.fill(secret.writable());
  return secret;
}

Secret join_secrets(std::initializer_list<ByteView> parts) {
  std::size_t size = 0;
  for (const ByteView part : parts) size += 4 + part.size();
  Secret joined(size);
  std::uint8_t* at = joined.writable().data();
  for (const ByteView part : parts) {
    store_big_endian(at, static_cast<std::uint32_t>(part.size()));
    at = std::ranges::copy(part, at + 4).out;
  }
  return joined;
}

bool equal_in_constant_time(ByteView a, ByteView b) {
  return a.size() == b.size() && (a.empty() || CRYPTO_memcmp(a.data(), b.data(), a.size()) == 0);
}

}  // namespace detail
}  // namespace vouch
