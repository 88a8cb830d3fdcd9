#include "core/internal/crypto/aead.hpp"

#include <openssl/core_names.h>

#include <algorithm>

#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {

Aead::Aead(const Secret& key) : context_(must(EVP_CIPHER_CTX_new(), "start AES-GCM")) {
  static EVP_CIPHER* const cipher =
      must(EVP_CIPHER_fetch(nullptr, "AES-256-GCM", nullptr), "find AES-256-GCM");
  must(key.size() == key_size, "use a key of that size");
  must(EVP_CipherInit_ex2(context_.get(), cipher, key.view().data(), nullptr, 1, nullptr),
       "key AES-GCM");
}

void Aead::update(ByteView in, std::uint8_t* out) {
  constexpr std::size_t most = std::size_t{1} << 30;  // OpenSSL counts in int
  while (!in.empty()) {
    const std::size_t count = std::min(in.size(), most);
    int written = 0;
    must(EVP_CipherUpdate(context_.get(), out, &written, in.data(), static_cast<int>(count)),
         "run AES-GCM");
    in = in.subspan(count);
    if (out != nullptr) out += count;
  }
}

void Aead::seal(const Nonce& nonce, ByteView associated, std::initializer_list<ByteView> parts,
                std::uint8_t* out) {
  must(EVP_CipherInit_ex2(context_.get(), nullptr, nullptr, nonce.data(), 1, nullptr), "seal");
  update(associated, nullptr);
  for (const ByteView part : parts) {
    update(part, out);
    out += part.size();
  }
  int written = 0;
  OSSL_PARAM tag[] = {OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, out, tag_size),
                      OSSL_PARAM_END};
  must(EVP_CipherFinal_ex(context_.get(), out, &written), "seal");
  must(EVP_CIPHER_CTX_get_params(context_.get(), tag), "read a GCM tag");
}

bool Aead::open(const Nonce& nonce, ByteView associated, ByteView ciphertext, ByteView tag,
                std::uint8_t* out) {
  if (tag.size() != tag_size) return false;  // OpenSSL would accept a truncated tag
  const OSSL_PARAM expected[] = {
      OSSL_PARAM_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, const_cast<std::uint8_t*>(tag.data()),
                              tag.size()),
      OSSL_PARAM_END};
  must(EVP_CipherInit_ex2(context_.get(), nullptr, nullptr, nonce.data(), 0, expected), "open");
  update(associated, nullptr);
  update(ciphertext, out);
  int written = 0;
  std::uint8_t nothing = 0;
  return EVP_CipherFinal_ex(context_.get(), &nothing, &written) > 0;
}

Bytes seal_box(const Secret& key, ByteView associated, ByteView plaintext, Random& random) {
  Nonce nonce;
  random.fill(nonce);
  Bytes box(nonce.size() + plaintext.size() + Aead::tag_size);
  std::ranges::copy(nonce, box.begin());
  Aead(key).seal(nonce, associated, {plaintext}, box.data() + nonce.size());
  return box;
}

std::optional<Secret> open_box(const Secret& key, ByteView associated, ByteView box) {
  if (box.size() < Nonce().size() + Aead::tag_size) return std::nullopt;
  Reader in(box, "a sealed box");
  const Nonce nonce = in.take_array<Nonce().size()>();
  const ByteView ciphertext = in.take(in.remaining() - Aead::tag_size);
  Secret plaintext(ciphertext.size());
  if (!Aead(key).open(nonce, associated, ciphertext, in.take_rest(), plaintext.writable().data())) {
    return std::nullopt;
  }
  return plaintext;
}

}  // namespace vouch::detail
