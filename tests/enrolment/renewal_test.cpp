// What a served CA renews, and what a keystore stores of its answers.
#include "tests/enrolment/office.hpp"

namespace vouch::test {

struct Renewals : Office {
  Chain renew(const char* caller, const Chain& shown, const char* ca = "ca") {
    return registrar(ca).renew(Principal(caller), ders(shown));
  }
  Code refusal(const char* caller, const Chain& shown, const char* ca = "ca") {
    return error_of([&] { renew(caller, shown, ca); }).code();
  }
  keytool::Membership membership(const char* keystore) {
    keytool::AgentFile{"tcp://127.0.0.1:1"}.write(path(keystore));
    return keytool::Membership::read(path(keystore), Passphrases(), nullptr);
  }
};

BOOST_FIXTURE_TEST_SUITE(renewals, Renewals)

BOOST_AUTO_TEST_CASE(a_renewal_keeps_the_keys_and_asking_again_gives_the_same) {
  const Chain fresh = certificates_in("alice");
  BOOST_TEST((renew("Alice", fresh) == fresh));
  const Chain due = issue_as_1_0("Carol", KeyPair(), due_period());
  const Chain renewed = renew("Carol", due);
  for (std::size_t i = 0; i < 2; ++i) {
    BOOST_TEST((renewed.at(i).not_after() > due[i].not_after()));
    BOOST_TEST(detail::same_public_key(*renewed[i].public_key(), *due[i].public_key()));
  }
  BOOST_TEST((renew("Carol", due) == renewed));
  BOOST_TEST((renew("Carol", {due[1]}) == Chain{renewed[1]}));
  BOOST_TEST(authority().issued().size() == 4U + 4U);
}

BOOST_AUTO_TEST_CASE(a_renewal_that_ends_sooner_is_still_the_current_one) {
  const WallTime now = read_wall_clock();
  const Chain year_long = issue_as_1_0("Carol", KeyPair(), {now - 300 * 24h, now + 65 * 24h});
  const Chain renewed = renew("Carol", year_long);
  BOOST_TEST((renewed != year_long));
  BOOST_TEST((renew("Carol", year_long) == renewed));
}

BOOST_AUTO_TEST_CASE(nothing_is_renewed_that_already_ends_with_the_ca) {
  keytool("init-ca ending --valid-for 2h");
  const Chain last =
      issue_as_1_0("Carol", KeyPair(), {due_period().from, read_wall_clock() + 3h}, "ending");
  BOOST_TEST((renew("Carol", last, "ending") == last));
}

BOOST_AUTO_TEST_CASE(nobody_renews_anothers_certificate) {
  const Chain carols = issue_as_1_0("Carol", KeyPair(), due_period());
  BOOST_TEST(refusal("Alice", carols) == Code::permission_denied);
  BOOST_TEST(refusal("Alice", {certificates_in("alice")[0], carols[1]}) == Code::permission_denied);
}

BOOST_AUTO_TEST_CASE(nobody_renews_another_cas_certificate) {
  keytool("init-ca branch --ca ca --name Alice");
  const Chain foreign = issue_as_1_0("Alice", KeyPair(), due_period(), "branch");
  BOOST_TEST(refusal("Alice", foreign) == Code::untrusted_certificate);
  BOOST_TEST(refusal("Alice", {authority("branch").certificate()}) == Code::invalid_argument);
}

BOOST_AUTO_TEST_CASE(nobody_renews_an_expired_certificate) {
  const Chain expired = issue_as_1_0("Alice", KeyPair(), lapsed_period());
  const Error error = error_of([&] { renew("Alice", expired); });
  BOOST_TEST(error.code() == Code::expired_certificate);
  BOOST_TEST(holds(error.message(), "new invitation"));
}

BOOST_AUTO_TEST_CASE(nobody_renews_a_revoked_certificate) {
  const Chain carols = issue_as_1_0("Carol", KeyPair(), due_period());
  keytool("revoke Carol --ca ca --serial " + carols[0].serial());
  BOOST_TEST(refusal("Carol", {carols[0]}) == Code::revoked_certificate);
}

BOOST_AUTO_TEST_CASE(if_either_key_of_a_pair_is_revoked_neither_is_renewed) {
  keytool("issue Alice --ca ca --out replica");
  const Chain own = certificates_in("alice");
  const Chain replicas = certificates_in("replica");
  keytool("revoke Alice --ca ca --serial " + own[1].serial());
  BOOST_TEST(refusal("Alice", {own[0]}) == Code::revoked_certificate);
  BOOST_TEST(refusal("Alice", {own[0], replicas[1]}) == Code::revoked_certificate);
  BOOST_TEST((renew("Alice", replicas) == replicas));
}

BOOST_AUTO_TEST_CASE(a_caller_cannot_make_a_pair_of_two_keystores_keys) {
  keytool("issue Alice --ca ca --out replica");
  const Certificate replicas = certificates_in("replica")[1];
  const Chain by_1_0 = issue_as_1_0("Alice", KeyPair(), due_period());
  BOOST_TEST(refusal("Alice", {certificates_in("alice")[0], replicas}) == Code::permission_denied);
  BOOST_TEST(refusal("Alice", {by_1_0[0], replicas}) == Code::permission_denied);
}

BOOST_AUTO_TEST_CASE(pairs_of_release_1_0_are_pairs_too) {
  const Chain halved = issue_as_1_0("Carol", KeyPair(), due_period());
  revoke_as_1_0({halved[1]});
  BOOST_TEST(refusal("Carol", {halved[0]}) == Code::revoked_certificate);
  revoke_as_1_0(issue_as_1_0("Dave", KeyPair(), due_period()));
  BOOST_TEST(renew("Dave", issue_as_1_0("Dave", KeyPair(), due_period())).size() == 2U);
}

BOOST_AUTO_TEST_CASE(a_revoked_intermediate_renews_nothing) {
  keytool("init-ca branch --ca ca --name Branch");
  const Chain carols = issue_as_1_0("Carol", KeyPair(), due_period(), "branch");
  keytool("revoke Branch --ca ca");
  keytool("crl --ca branch --parent ca");
  BOOST_TEST(refusal("Carol", carols, "branch") == Code::failed_precondition);
}

BOOST_AUTO_TEST_CASE(an_intermediate_takes_only_its_parents_newer_crls) {
  keytool("init-ca branch --ca ca");
  keytool("init-ca other");
  shell("cp ca/ca.crl old.crl");
  keytool("revoke Alice --ca ca");
  keytool("crl --ca branch --parent ca/ca.crl");
  keytool("crl --ca branch --parent old.crl");
  BOOST_TEST(!try_keytool("crl --ca branch --parent other/ca.crl"));
  BOOST_TEST(!try_keytool("crl --ca branch --parent branch/ca.crl"));
  const std::vector<Crl> held = authority("branch").parent_crls();
  BOOST_TEST((held.size() == 1 && held[0].der() == authority().crl.der()));
}

BOOST_AUTO_TEST_CASE(a_forged_or_older_crl_changes_nothing) {
  const Crl older = authority().crl;
  keytool("revoke Alice --ca ca");
  const keytool::Membership bob = membership("bob");
  bob.store_crls({authority().crl.der()}, log());
  const auto files = [&] {
    shell("cat bob/vouch.json bob/trust/*");
    return output();
  };
  const std::string before = files();

  bob.store_crls({older.der()}, log());
  const auto key = detail::software_signing_key(detail::generate_key(Purpose::signing));
  const Crl forged = detail::Issuer(authority().certificate(), key)
                         .list_revoked({}, 99, Period::starting(read_wall_clock(), 24h));
  for (const Bytes& der : {forged.der(), authority().certificate().der(), Bytes{1, 2, 3}}) {
    BOOST_CHECK_THROW(bob.store_crls({der}, log()), Error);
  }
  BOOST_TEST(files() == before);
  BOOST_TEST(!try_keytool("verify alice bob"));

  keytool("crl --ca ca");
  BOOST_CHECK_THROW(bob.store_crls({forged.der(), authority().crl.der()}, log()), Error);
  BOOST_TEST(holds(logged(), "stored CRL 3"));
}

BOOST_AUTO_TEST_CASE(a_keystore_stores_only_newer_certificates_for_its_name_and_keys) {
  keytool("init-ca branch --ca ca");
  const keytool::Membership alice = membership("alice");
  const Chain own = certificates_in("alice");
  const KeyPair keys{own[0].public_key(), own[1].public_key()};
  const Period later{own[0].not_before() + 1s, own[0].not_after()};
  const auto why_not = [&](const Chain& given) {
    return error_of([&] { alice.store_certificates(ders(given)); }).message();
  };
  BOOST_TEST(holds(why_not(issue_as_1_0("Bob", keys, later)), "another name"));
  BOOST_TEST(
      holds(why_not(issue_as_1_0("Alice", {.signing = keys.signing}, later)), "another key"));
  BOOST_TEST(holds(why_not(issue_as_1_0("Alice", keys, later, "branch")), "not trusted"));
  BOOST_TEST(!alice.store_certificates(ders(issue_as_1_0("Alice", keys, due_period()))));
  BOOST_TEST((certificates_in("alice") == own));
  BOOST_TEST(alice.store_certificates(ders(issue_as_1_0("Alice", keys, later))));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
