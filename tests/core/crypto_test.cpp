#include <openssl/x509.h>

#include "core/internal/crypto/aead.hpp"
#include "core/internal/crypto/hash.hpp"
#include "core/internal/crypto/kem.hpp"
#include "core/internal/crypto/secret.hpp"
#include "tests/support/checks.hpp"
#include "text/internal/quoting.hpp"

using namespace vouch;
using namespace vouch::detail;
using namespace vouch::test;

namespace {

Key der_key(const std::string& hex) {
  const Bytes der = from_hex(hex);
  const std::uint8_t* at = der.data();
  return Key(must(d2i_AutoPrivateKey(nullptr, &at, static_cast<long>(der.size())), "read a key"));
}

Key x25519_key(const std::string& scalar) {
  return der_key("302e020100300506032b656e04220420" + scalar);
}

Key p256_key(const std::string& scalar) {
  return der_key("30310201010420" + scalar + "a00a06082a8648ce3d030107");
}

void check_kem_vector(const Key& ephemeral, const Key& recipient, const std::string& enc,
                      const std::string& shared_secret) {
  const Encapsulation sent = encapsulate(*recipient, *ephemeral);
  BOOST_TEST(to_hex(sent.encapsulated) == enc);
  BOOST_TEST(to_hex(sent.secret.view()) == shared_secret);
  BOOST_TEST(to_hex(decapsulate(*recipient, from_hex(enc)).view()) == shared_secret);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(crypto)

BOOST_AUTO_TEST_CASE(x25519_kem_matches_rfc_9180_appendix_a_1_1) {
  check_kem_vector(x25519_key("52c4a758a802cd8b936eceea314432798d5baf2d7e9235dc084ab1b9cfa2f736"),
                   x25519_key("4612c550263fc8ad58375df3f557aac531d26850903e55a9f23f21d8534e8ac8"),
                   "37fda3567bdbd628e88668c3c8d7e97d1d1253b6d4ea6d44c150f741f1bf4431",
                   "fe0e18c9f024ce43799ae393c7e8fe8fce9d218875e8227b0187c04e7d2ea1fc");
}

BOOST_AUTO_TEST_CASE(p256_kem_matches_rfc_9180_appendix_a_3_1) {
  check_kem_vector(p256_key("4995788ef4b9d6132b249ce59a77281493eb39af373d236a1fe415cb0c2d7beb"),
                   p256_key("f3ce7fdae57e1a310d87f1ebbde6f328be0a99cdbcadf4d6589cf29de4b8ffd2"),
                   "04a92719c6195d5085104f469a8b9814d5838ff72b60501e2c4466e5e67b325ac9"
                   "8536d7b61a1af4b78e5b7f951c0900be863c403ce65c9bfcb9382657222d18c4",
                   "c0d26aeab536609a572b07695d933b589dcf363ff9d93c93adea537aeabb8cb8");
}

BOOST_AUTO_TEST_CASE(kem_refuses_invalid_points) {
  SystemRandom random;
  const Key x25519 = generate_x25519(random);
  BOOST_TEST(error_of([&] { decapsulate(*x25519, Bytes(32, 0)); }).code() == Code::malformed);
  BOOST_TEST(error_of([&] { decapsulate(*x25519, Bytes(31, 9)); }).code() == Code::malformed);

  const Key p256 = p256_key(std::string(64, '1'));
  Bytes off_curve = encapsulate(*p256, random).encapsulated;
  off_curve.back() ^= 1;
  BOOST_TEST(error_of([&] { decapsulate(*p256, off_curve); }).code() == Code::malformed);
}

BOOST_AUTO_TEST_CASE(a_reused_hmac_matches_rfc_4231_case_2) {
  Hmac hmac{Secret(bytes_of("Jefe"))};
  hmac.tag({bytes_of("an earlier message")});
  BOOST_TEST(to_hex(hmac.tag({bytes_of("what do ya want "), bytes_of("for nothing?")})) ==
             "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843");
}

BOOST_AUTO_TEST_CASE(a_box_opens_only_unaltered) {
  SystemRandom random;
  const Secret key = random_secret(random, 32);
  const Bytes box = seal_box(key, bytes_of("header"), bytes_of("secret"), random);
  BOOST_TEST(text_of(open_box(key, bytes_of("header"), box).value().view()) == "secret");
  BOOST_TEST(!open_box(key, bytes_of("Header"), box));
  for (std::size_t i = 0; i < box.size(); ++i) {
    Bytes altered = box;
    altered[i] ^= 1;
    BOOST_TEST(!open_box(key, bytes_of("header"), altered));
    BOOST_TEST(!open_box(key, bytes_of("header"), ByteView(box).first(i)));
  }
}

BOOST_AUTO_TEST_CASE(a_truncated_gcm_tag_is_refused) {
  Aead aead{Secret(32)};
  std::array<std::uint8_t, Aead::tag_size> tag{};
  aead.seal({}, bytes_of("header"), {}, tag.data());
  BOOST_TEST(aead.open({}, bytes_of("header"), {}, tag, nullptr));
  BOOST_TEST(!aead.open({}, bytes_of("header"), {}, ByteView(tag).first(4), nullptr));
}

BOOST_AUTO_TEST_SUITE_END()
