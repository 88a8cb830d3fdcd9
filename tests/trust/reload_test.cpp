// A running program takes in all that it can read, and says what it cannot.
#include "tests/trust/other_pki.hpp"

namespace vouch::test {

struct Running : OtherPki {
  Code caller_gets(const Keystore& owner) const {
    return ProviderRun(caller, owner).refusal().code();
  }
  static std::string fault_of(Keystore& keystore) {
    return error_of([&] { keystore.reload(); }).message();
  }

  Keystore caller = open("web");
};

BOOST_FIXTURE_TEST_SUITE(reload, Running)

BOOST_AUTO_TEST_CASE(no_broken_file_holds_back_a_revocation) {
  const std::string crl = plant(forge_crl(root));
  keytool("trust shop --ca ca");
  keytool("policy shop Mallory --deny");
  shell("cp -r shop whole");
  for (const char* damage :
       {"echo { >shop/vouch.json", "rm shop/vouch.json", "printf '\\1' >shop/vouch.peers",
        "truncate -s 99 shop/trust/*.crt", "rm shop/trust/*.crt", "truncate -s 0 shop/trust/*.crl",
        "rm shop/signing.*"}) {
    BOOST_TEST_CONTEXT(damage) {
      shell("cp -r whole/. shop");
      Keystore shop = open("shop");
      shell(damage);
      BOOST_TEST(contains(fault_of(shop), "shop"));
      BOOST_TEST(ProviderRun(caller, shop).complete());
      write(crl, detail::to_pem(forge_crl(root, {.number = 2, .revoked = {web}})));
      BOOST_TEST(source_of(shop)->changed());
      fault_of(shop);
      BOOST_TEST(caller_gets(shop) == Code::revoked_certificate);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_broken_crl_or_root_holds_back_no_denial) {
  plant(forge_crl(root));
  Keystore shop = open("shop");
  shell("truncate -s 0 shop/trust/*");
  keytool("policy shop web --deny");
  BOOST_TEST(contains(fault_of(shop), "it is empty (the first of 2 faults)"));
  BOOST_TEST(caller_gets(shop) == Code::permission_denied);
}

BOOST_AUTO_TEST_CASE(a_broken_root_ends_once_the_manifest_drops_it) {
  Keystore shop = open("shop");
  shell("truncate -s 0 shop/trust/*");
  fault_of(shop);
  shell("sed -i 's#trust/.*crt#../ca/ca.crt#' shop/vouch.json");
  shop.reload();
  BOOST_TEST(caller_gets(shop) == Code::untrusted_certificate);
}

BOOST_AUTO_TEST_CASE(a_keystore_with_a_flawed_crl_opens_and_warns_once) {
  plant(forge_crl(root, {.revoked = {web}, .extensions = unknown_critical}));
  Keystore shop = open("shop");
  const auto source = source_of(shop);
  BOOST_TEST(caller_gets(shop) == Code::revoked_certificate);
  shop.reload();
  BOOST_TEST(source->changed());
  BOOST_TEST(
      contains(error_of([&] { source->refresh(); }).message(), "warning: the CRL of CN=Root"));
  BOOST_TEST(!source->changed());
  BOOST_TEST(source->health().unusable_crls == 1);
  BOOST_TEST(!source->health().reload_failing);
}

BOOST_AUTO_TEST_CASE(health_shows_a_failing_reload_and_each_expiry) {
  const detail::Crl crl = forge_crl(root);
  write("x.crl", detail::to_pem(crl));
  keytool("trust web x.crl");
  caller.reload();
  std::map<std::string, WallTime> expiries;
  for (const auto& each : source_of(caller)->health().expiries) {
    expiries[each.kind + " " + each.name] = each.at;
  }
  const std::map<std::string, WallTime> expected{{"signing CN=web", web.certificate.not_after()},
                                                 {"root CN=Root", root.certificate.not_after()},
                                                 {"crl CN=Root", crl.next_update()}};
  BOOST_TEST((expiries == expected));
  shell("mv web/signing.key away");
  fault_of(caller);
  BOOST_TEST(source_of(caller)->health().reload_failing);
  shell("mv away web/signing.key");
  caller.reload();
  BOOST_TEST(!source_of(caller)->health().reload_failing);
}

BOOST_AUTO_TEST_CASE(a_manifests_times_may_have_an_offset) {
  keytool("share alice bob");
  shell(R"(sed -i 's/"file"/"until": "2020-01-31T12:00:00+00:00", &/' bob/vouch.json)");
  BOOST_TEST(ProviderRun(open("alice"), open("bob")).refusal().code() == Code::wrong_key);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
