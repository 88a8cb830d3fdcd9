// Bundles, flawed CRLs and names that only look like others, through the real vouch-keytool.
#include "tests/trust/other_pki.hpp"

namespace vouch::test {

struct Bundles : OtherPki {
  Forged gone = forge_ca("Gone", nullptr, {.from_day = -9, .until_day = -2});
  Forged middle = forge_ca("Middle", &root);
  Forged carol = forge_leaf("Carol", middle);
  /// All that could mislead comes first.
  std::string bundle = forge_ca("Middle", &gone, {.key = middle.key}).pem() + gone.pem() +
                       forge_ca("Root", nullptr, {"", root.key, -9, -2}).pem() +
                       forge_ca("Root", &carol, {.key = root.key}).pem() + middle.pem() +
                       root.pem();
};

BOOST_FIXTURE_TEST_SUITE(commands, OtherPki)

BOOST_FIXTURE_TEST_CASE(import_and_trust_take_bundles_as_people_have_them, Bundles) {
  bring_in("carol", carol, bundle);
  BOOST_TEST(try_keytool("verify carol shop"), output());
  BOOST_TEST(try_keytool("verify shop carol"), output());
  write("bundle.pem", bundle + web.pem());
  keytool("trust bob bundle.pem");
  BOOST_TEST(contains(output(), "left out a certificate, since CN=Root is an intermediate"));
  keytool("policy bob Carol --provider signature");
  keytool("trust carol --ca ca");
  BOOST_TEST(try_keytool("verify carol bob"), output());
  write("middle.crt", middle.pem());
  BOOST_TEST(contains(refusal("trust alice middle.crt"), "give the certificate of CN=Root too"));
}

BOOST_FIXTURE_TEST_CASE(a_manifest_may_name_a_bundle_and_keeps_naming_it, Bundles) {
  bring_in("carol", carol, root.pem());
  write("shop/ca.crt", bundle);
  shell("sed -i 's#trust/.*crt#ca.crt#' shop/vouch.json");
  write("x.crl", detail::to_pem(forge_crl(middle)));
  keytool("trust shop x.crl");
  BOOST_TEST(contains(read("shop/vouch.json"), "\"ca.crt\""));
  keytool("trust carol root.crt");
  BOOST_TEST(try_keytool("verify carol shop"), output());
  write("shop/ca.crt", middle.pem());
  BOOST_TEST(
      contains(refusal("verify shop"), "ca.crt: the certificate of CN=Middle is not a root"));
}

BOOST_AUTO_TEST_CASE(trust_refuses_a_flawed_crl_with_the_reason) {
  plant(forge_crl(root, {.revoked = {web}}));
  write("x.crl", detail::to_pem(forge_crl(root, {.number = 2, .hash = "SHA1"})));
  BOOST_TEST(contains(refusal("trust shop x.crl"), "the CRL of CN=Root is signed with SHA-1"));
  BOOST_TEST(contains(refusal("verify web shop"), "revoked_certificate"));
}

BOOST_AUTO_TEST_CASE(a_stored_flawed_crl_revokes_until_a_good_one_makes_up_for_it) {
  plant(forge_crl(root, {.number = 5, .revoked = {web}, .hash = "SHA1"}));
  keytool("verify shop");
  BOOST_TEST(contains(output(), "warning: the CRL of CN=Root is signed with SHA-1"));
  BOOST_TEST(contains(refusal("verify web shop"), "revoked_certificate"));
  keytool("trust shop good.crl");  // It is older, and has the same file.
  BOOST_TEST(contains(refusal("verify web shop"), "revoked_certificate"));
  write("x.crl", detail::to_pem(forge_crl(root, {.number = 4, .revoked = {web}})));
  keytool("trust shop x.crl");
  BOOST_TEST(contains(refusal("verify web shop"), "revoked_certificate"));
  BOOST_TEST(!contains(output(), "SHA-1"));
}

BOOST_AUTO_TEST_CASE(a_broken_root_or_list_of_peers_stops_no_command_that_shuts_someone_out) {
  plant(forge_crl(root, {.revoked = {web}}));
  shell("cp shop/trust/*.crt saved && cd shop/trust && ls *.crt >../../file && : >$(ls *.crt)");
  write("shop/vouch.peers", "\x01\n");
  keytool("trust shop --ca ca");
  BOOST_TEST(contains(output(), "skipped"));
  keytool("policy shop Mallory --deny");
  BOOST_TEST(read("shop/vouch.peers") == "\x01\n");
  shell("rm shop/vouch.peers && cp saved shop/trust/$(cat file)");
  BOOST_TEST(contains(refusal("verify web shop"), "revoked_certificate"));
}

BOOST_AUTO_TEST_CASE(a_new_name_with_an_invisible_end_is_refused) {
  const Forged odd = forge_leaf("Eve\u00a0", root);
  write("odd.pem", odd.pem() + odd.key_pem());
  write("odd.key", odd.key_pem());
  shell("openssl req -new -key odd.key -utf8 -subj '/CN=Eve\u00a0' -out odd.csr");
  for (const char* arguments :
       {"policy bob 'Eve\u00a0' --deny", "issue 'Eve\u00a0' --ca ca --out eve",
        "init 'Eve\u00a0' --out eve", "init-ca eve --name 'Eve\u00a0'", "import eve odd.pem",
        "sign odd.csr --ca ca --out eve", "trust bob root.crt --names 'Eve\u00a0'",
        "export bob 'Eve\u00a0' --direction to --out eve --passphrase-file root.crt"}) {
    BOOST_TEST(contains(refusal(arguments), "'Eve\\xc2\\xa0' starts or ends with an invisible"));
    BOOST_TEST(!std::filesystem::exists(path("eve")));
  }
  BOOST_TEST(contains(refusal("policy bob '\u200bEve' --deny"), "'\\xe2\\x80\\x8bEve'"));
  keytool("issue 'Jean\u00a0Luc' --ca ca --out jean");
}

BOOST_AUTO_TEST_CASE(a_stored_name_with_an_invisible_end_keeps_working) {
  shell("mkdir eve && echo '{\"version\": 1, \"principal\": \"Eve\u00a0\"}' >eve/vouch.json");
  keytool("issue 'Eve\u00a0' --ca ca --out eve");
  keytool("renew eve --ca ca");
  keytool("request eve --out eve.csr");
  keytool("sign eve.csr --ca ca --out eve.pem");
  keytool("import eve eve.pem");
  keytool("verify eve bob");
  keytool("policy bob 'Eve\u00a0' --provider signature --force");
  keytool("policy bob 'Eve\u00a0' --deny");
  BOOST_TEST(contains(refusal("verify eve bob"), "allows no calls from 'Eve\\xc2\\xa0'"));
  keytool("list bob");
  BOOST_TEST(contains(output(), "Eve\\xc2\\xa0"));
  keytool("verify bob");
  BOOST_TEST(contains(output(), "warning: the peer 'Eve\\xc2\\xa0'"));
  keytool("revoke 'Eve\u00a0' --ca ca");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
