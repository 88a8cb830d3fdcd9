// PKCS #11 URIs, and keys that want their PIN for each signature, with SoftHSM.
#include "pki/internal/stored_key.hpp"
#include "tests/keys/workshop.hpp"

// Last, because Cryptoki's header defines macros with names such as `value` and `count`.
#include <p11-kit/p11-kit.h>

namespace vouch::test {

struct OneToken : Workshop {
  OneToken() {
    write("softhsm.conf", "directories.tokendir = " + path("tokens").string() + "\n");
    ::setenv("SOFTHSM2_CONF", path("softhsm.conf").c_str(), 1);
    shell("mkdir tokens");
    shell("softhsm2-util --init-token --free --label 'my card' --pin 2468 --so-pin 13579");
    const std::string said = output();
    slot = std::to_string(std::stoul(said.substr(said.rfind("slot ") + 5)));
  }
  void make_key(const std::string& more = {}) const {
    shell("pkcs11-tool --module " + module + " --token-label 'my card' --login --pin 2468 " +
          "--keypairgen --key-type EC:prime256v1 --label sign --id 01 " + more);
  }
  detail::PrivateKey open_key(const std::string& attributes, const std::string& query = {}) {
    detail::Passphrases pins([this](std::string_view) {
      ++asked;
      return Secret(bytes_of("2468"));
    });
    return detail::StoredKey::on_token("pkcs11:" + attributes + "?module-path=" + module + query)
        .open(pins);
  }
  std::string why_not(const std::string& attributes, const std::string& query = {}) {
    return error_of([&] { open_key(attributes, query); }).message();
  }

  const std::string module = "/usr/lib/softhsm/libsofthsm2.so";
  std::string slot;
  int asked = 0;
};

BOOST_FIXTURE_TEST_SUITE(tokens, OneToken)

BOOST_AUTO_TEST_CASE(every_attribute_of_a_uri_is_honoured_or_refused) {
  make_key();
  for (const char* other : {"slot-id=999", "slot-description=x", "slot-manufacturer=x", "model=x",
                            "library-manufacturer=x", "library-description=x", "serial=x",
                            "library-version=99", "manufacturer=x", ";token=x", "token=mycard"}) {
    BOOST_TEST(contains(why_not(other), "no token matches"));
  }
  BOOST_TEST(contains(why_not("", "&module-name=opensc"), "no token matches"));
  BOOST_TEST(contains(why_not("", "&token=x"), "'token' is an unknown attribute after the '?'"));
  BOOST_TEST(contains(why_not("tokn=x"), "'tokn' is an unknown attribute"));
  BOOST_TEST(contains(why_not("token=x;token=my%20card"), "is repeated"));
  BOOST_TEST(contains(why_not("token=%00x"), "holds a NUL"));
  BOOST_TEST(contains(why_not("type=cert"), "must be private"));
  BOOST_TEST(contains(why_not("slot-id="), "must be a decimal number"));
  BOOST_TEST(asked == 0);
  BOOST_TEST(open_key("slot-id=" + slot +
                          "; token=my card;library-manufacturer=SoftHSM;"
                          "type=private;id=%01;object=sign",
                      "&module-name=softhsm2")
                 .signer);
}

BOOST_AUTO_TEST_CASE(a_key_that_wants_its_pin_each_time_signs) {
  make_key("--always-auth");
  const detail::PrivateKey key = open_key("object=sign");
  for (const char* message : {"one", "two"}) {
    const Bytes signature = key.signer->sign(bytes_of(message));
    BOOST_TEST(detail::Verifier(key.public_key()).verify(bytes_of(message), signature));
  }
  BOOST_TEST(asked == 1);
}

BOOST_AUTO_TEST_CASE(a_token_that_takes_the_place_of_another_gets_no_pin) {
  make_key();
  const detail::PrivateKey key = open_key("object=sign");
  // SoftHSM sees no card come or go, so this one is wiped and gets another label in its slot.
  CK_FUNCTION_LIST* const softhsm = p11_kit_module_load(module.c_str(), P11_KIT_MODULE_UNMANAGED);
  std::string so_pin = "13579";
  std::string other = "other";
  other.resize(32, ' ');
  BOOST_TEST(softhsm->C_CloseAllSessions(std::stoul(slot)) == CKR_OK);
  BOOST_TEST(softhsm->C_InitToken(std::stoul(slot), reinterpret_cast<CK_BYTE*>(so_pin.data()),
                                  so_pin.size(),
                                  reinterpret_cast<CK_BYTE*>(other.data())) == CKR_OK);
  p11_kit_module_release(softhsm);
  BOOST_TEST(contains(error_of([&] { key.signer->sign(bytes_of("one")); }).message(),
                      "another token has taken its place"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
