// A CA's index, and what it remembers of certificates that have left its CRL.
#include "cli/keytool/online/rate_limit.hpp"
#include "tests/enrolment/office.hpp"
#include "vouch/core/evidence.hpp"

namespace vouch::test {

struct Records : Office {
  void serve_once() {
    ActiveAuthority(path("ca"), Passphrases()).certify_service(*KeyPair().signing, 1h);
  }
  std::size_t crl_size() const { return authority().crl.entries().size(); }

  /// Of a call by Carol to herself.
  void write_evidence(const KeyPair& keys, const Certificate& certificate) const {
    Evidence evidence{Principal("Carol"), Principal("Carol"), "Bank", Bytes(32), 1, Level::auth};
    const auto signer = detail::software_signing_key(keys.signing);
    evidence.request.certificates = detail::encode_chain({certificate});
    evidence.reply.certificates = evidence.request.certificates;
    evidence.request.signature = signer->sign(evidence.request_statement());
    evidence.reply.signature = signer->sign(evidence.reply_statement());
    write("call.evidence", text_of(evidence.serialize()));
  }
};

BOOST_FIXTURE_TEST_SUITE(records, Records)

BOOST_AUTO_TEST_CASE(issuing_renewing_and_revoking_read_no_other_certificate) {
  keytool("revoke Bob --ca ca");
  for (const Certificate& each : certificates_in("bob")) {
    write(keytool::issued_file("ca", each.serial()), "unreadable");
  }
  keytool("issue Carol --ca ca --out carol");
  keytool("renew alice --ca ca");
  keytool("revoke Alice --ca ca");
  BOOST_TEST(crl_size() == 2U + 4U);
}

BOOST_AUTO_TEST_CASE(revoke_finds_what_release_1_0_issued_a_moment_ago) {
  for (std::size_t round = 1; round <= 3; ++round) {
    serve_once();
    issue_as_1_0("Carol", KeyPair(), due_period());
    keytool("revoke Carol --ca ca");
    BOOST_TEST(crl_size() == 2 * round);
  }
}

BOOST_AUTO_TEST_CASE(a_name_with_many_renewals_keeps_a_short_entry_and_every_key) {
  const KeyPair earlier;
  const KeyPair current;
  issue_as_1_0("Carol", earlier, lapsed_period());
  for (int i = 0; i < 40; ++i) issue_as_1_0("Carol", current, lapsed_period());
  const ActiveAuthority::PublicKeys keys{{Purpose::signing, current.signing}};
  ActiveAuthority(path("ca"), Passphrases()).certify(Principal("Carol"), keys, 1h);
  issue_as_1_0("Dave", KeyPair(), due_period());
  keytool("revoke Carol --ca ca");
  keytool::LockedAuthority ca(path("ca"));
  BOOST_TEST(ca.issued().of_name("Carol").size() == 4U);
  BOOST_TEST(ca.revoked().serial_with(keytool::key_id(*earlier.signing)).has_value());
}

BOOST_AUTO_TEST_CASE(only_a_served_ca_leaves_lapsed_certificates_off_a_short_crl) {
  issue_as_1_0("Alice", KeyPair(), lapsed_period());
  issue_as_1_0("Alice", KeyPair(), {lapsed_period().from, read_wall_clock() - 1s});
  keytool("revoke Alice --ca ca");
  BOOST_TEST(crl_size() == 6U);
  serve_once();
  keytool("crl --ca ca");
  BOOST_TEST(crl_size() == 4U);  // A peer with a slow clock still needs those that just ended.
  keytool("revoke Alice --ca ca");
  BOOST_TEST(holds(output(), "Already revoked"));
  keytool("list ca");
  BOOST_TEST(!holds(output(), "expired"));
}

BOOST_AUTO_TEST_CASE(a_key_that_has_left_the_crl_is_never_certified_again) {
  make_due("alice", lapsed_period());
  serve_once();
  keytool("request alice --out alice.csr");
  revoke_as_1_0(certificates_in("alice"));
  keytool("crl --ca ca");
  BOOST_TEST(crl_size() == 0U);
  std::filesystem::remove_all(path("ca/index"));
  BOOST_TEST(!try_keytool("sign alice.csr --ca ca --out alice.pem"));
  BOOST_TEST(holds(output(), "with the same key"));
  keytool("init-ca next");
  BOOST_TEST(!try_keytool("renew alice --ca next --old-ca ca"));
  BOOST_TEST(holds(output(), "has been revoked"));
}

BOOST_AUTO_TEST_CASE(a_revoked_key_that_release_1_0_certifies_again_returns_to_the_crl) {
  serve_once();
  const KeyPair keys;
  issue_as_1_0("Carol", keys, lapsed_period());
  keytool("revoke Carol --ca ca");
  const Chain again = issue_as_1_0("Carol", keys, due_period());
  const Chain renamed = issue_as_1_0("Carol2", keys, Period::starting(read_wall_clock() + 2s, 1h));
  invite("Dave");  // It notices, but has no key to sign a CRL with.
  BOOST_TEST(ActiveAuthority(path("ca"), Passphrases()).publish_crl_if_due());
  BOOST_TEST(authority().crl.revocation_of(again[0]).has_value());
  BOOST_TEST(authority().crl.revocation_of(renamed[0]).has_value());
}

BOOST_AUTO_TEST_CASE(the_services_name_is_revoked_if_release_1_0_gives_it_away) {
  serve_once();
  const Principal name = detail::service_name_of(authority().certificate());
  const Chain given = issue_as_1_0(name.name(), KeyPair(), due_period());
  ActiveAuthority(path("ca"), Passphrases()).publish_crl_if_due();
  BOOST_TEST(authority().crl.revocation_of(given[0]).has_value());
  BOOST_TEST(crl_size() == 2U);
}

BOOST_AUTO_TEST_CASE(old_evidence_is_checked_against_what_has_left_the_crl) {
  serve_once();
  const KeyPair keys;
  const WallTime then = read_wall_clock() - 4min;  // The CA is dated five minutes back.
  write_evidence(keys, issue_as_1_0("Carol", keys, {then - 1h, then + 1s})[0]);
  const std::string verify = "verify call.evidence --ca ca --at " + detail::format_time(then);
  keytool(verify);
  // As if the CRL had since dropped that certificate.
  const Chain older = issue_as_1_0("Carol", keys, lapsed_period());
  ActiveAuthority(path("ca"), Passphrases()).revoke("Carol", {keytool::IssuedEntry::of(older[0])});
  BOOST_TEST(crl_size() == 0U);
  BOOST_TEST(!try_keytool(verify));
  BOOST_TEST(holds(output(), "was revoked at"));
}

BOOST_AUTO_TEST_CASE(a_new_crl_ends_only_the_verdicts_on_chains_that_it_lists) {
  detail::TrustSet set;
  set.add_root(authority().certificate());
  const detail::Trust before(set);
  const auto check = [&](const detail::Trust& trust, const char* keystore, const char* name) {
    trust.verify(detail::encode_chain({certificates_in(keystore)[0]}), Purpose::signing,
                 Principal(name), Role::caller, read_wall_clock());
  };
  check(before, "alice", "Alice");
  check(before, "bob", "Bob");
  keytool("revoke Alice --ca ca");
  set.add_crl(authority().crl);
  detail::Trust after(set);
  after.keep_verdicts_of(before);
  BOOST_TEST(after.remembered_count() == 1U);
  BOOST_TEST(error_of([&] { check(after, "alice", "Alice"); }).code() == Code::revoked_certificate);
  detail::Trust under_other_roots;
  under_other_roots.keep_verdicts_of(before);
  BOOST_TEST(under_other_roots.remembered_count() == 0U);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(rates)

BOOST_AUTO_TEST_CASE(each_caller_has_a_burst_and_then_a_rate) {
  keytool::RateLimit limit(3, 10);
  const auto now = keytool::RateLimit::Clock::now();
  for (int i = 0; i < 3; ++i) BOOST_TEST(limit.admit("a", now));
  for (int i = 0; i < 3000; ++i) BOOST_REQUIRE(limit.admit(std::to_string(i), now));
  BOOST_TEST(!limit.admit("a", now));
  BOOST_TEST(limit.admit("a", now + 100ms));
  BOOST_TEST(!limit.admit("a", now + 100ms));
}

BOOST_FIXTURE_TEST_CASE(a_prompt_for_the_passphrase_does_not_hold_the_folders_lock, Office) {
  write("phrase", "open sesame");
  keytool("init-ca locked --encrypt --passphrase-file phrase");
  bool was_free = false;
  const keytool::ActiveAuthority ca(path("locked"), Passphrases([&](std::string_view /*what*/) {
                                      shell("flock -n locked touch free || true");
                                      was_free = std::filesystem::exists(path("free"));
                                      return Secret(bytes_of("open sesame"));
                                    }));
  BOOST_TEST(was_free);
}

BOOST_FIXTURE_TEST_CASE(a_group_reads_an_invitations_key_only_if_it_can_use_the_ca_anyway, Office) {
  write("phrase", "open sesame");
  keytool("init-ca locked --encrypt --passphrase-file phrase");
  const auto mode_after = [&](const std::string& ca, const std::string& rights) {
    shell("rm -rf " + ca + "/invitations && chmod -R g+" + rights + " " + ca);
    keytool("invite Carol --address tcp://127.0.0.1:1 --ca " + ca);
    shell("stat -c %a " + ca + "/invitations/*/*.key > mode");
    return read("mode");
  };
  BOOST_TEST(mode_after("ca", "rX") == "640\n");
  BOOST_TEST(mode_after("locked", "rX") == "600\n");
  BOOST_TEST(mode_after("locked", "rwX") == "660\n");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
