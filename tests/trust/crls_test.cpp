// Which CRLs revoke, and which show that a certificate is good.
#include <openssl/rsa.h>

#include "pki/internal/time.hpp"
#include "tests/support/checks.hpp"
#include "tests/trust/forge.hpp"

namespace vouch::test {

struct IssuingCa {
  IssuingCa() {
    set.add_root(root.certificate);
    set.add_intermediate(ca.certificate);
    set.add_crl(forge_crl(root));
  }
  std::string lenient(const Forged& leaf) const { return verdict_on(set, {leaf}); }
  std::string strict(const Forged& leaf) const {
    detail::TrustSet copy = set;
    copy.refuse_stale_crl = true;
    return verdict_on(copy, {leaf});
  }

  Forged root = forge_ca("Root", nullptr);
  Forged ca = forge_ca("Issuing", &root);
  Forged alice = forge_leaf("Alice", ca);
  Forged eve = forge_leaf("Eve", ca);
  detail::TrustSet set;
};

/// Each with a part of the reason that it is refused for.
inline std::vector<std::pair<CrlShape, std::string>> flawed_crls() {
  return {{{.extensions = unknown_critical}, "unknown critical extension 1.2.3.4"},
          {{.has_unknown_entry_extension = true}, "unknown critical extension 1.2.3.4"},
          {{.hash = "SHA1"}, "signed with SHA-1"},
          {{.from_day = 30, .until_day = 37}, "in the future"},
          {{.extensions = "issuingDistributionPoint = critical,DER:0500"}, "malformed"},
          {{.extensions = "deltaCRL = critical,DER:020101"}, "a delta CRL"}};
}

BOOST_FIXTURE_TEST_SUITE(crls, IssuingCa)

BOOST_AUTO_TEST_CASE(a_flawed_crl_is_refused_and_displaces_no_good_one) {
  set.add_crl(forge_crl(ca, {.revoked = {eve}}));
  for (auto [shape, reason] : flawed_crls()) {
    shape.number = 2;
    shape.revoked = {forge_leaf("Other", ca)};
    const detail::Crl flawed = forge_crl(ca, shape);
    BOOST_TEST(contains(error_of([&] { set.add_crl(flawed); }).message(), reason));
    set.hold_crl(flawed);
    BOOST_TEST(contains(lenient(eve), "revoked_certificate"));
    BOOST_TEST(strict(alice) == "passes");
  }
}

BOOST_AUTO_TEST_CASE(a_flawed_crl_that_is_held_revokes_but_is_never_fresh) {
  const detail::TrustSet start = set;
  for (auto [shape, reason] : flawed_crls()) {
    set = start;
    shape.revoked = {eve};
    set.hold_crl(forge_crl(ca, shape));
    BOOST_TEST(contains(set.warnings().at(0), reason));
    BOOST_TEST(contains(lenient(eve), "revoked_certificate"));
    BOOST_TEST(lenient(alice) == "passes");
    BOOST_TEST(contains(strict(alice), "there is no CRL of CN=Issuing"));
  }
}

BOOST_AUTO_TEST_CASE(sha1_is_seen_inside_rsa_pss) {
  const Forged rsa = forge_ca("RSA", &root, {.key = detail::Key(EVP_RSA_gen(2048))});
  const WallTime now = detail::read_wall_clock();
  BOOST_TEST(contains(forge_crl(rsa, {.hash = "SHA1", .uses_pss = true}).flaw(now), "SHA-1"));
  BOOST_TEST(forge_crl(rsa, {.uses_pss = true}).flaw(now) == "");
}

BOOST_AUTO_TEST_CASE(a_crl_from_a_clock_that_is_a_little_fast_is_fresh) {
  const detail::Crl crl = forge_crl(ca, {.from_day = 0});
  const WallTime slow = crl.this_update() - std::chrono::seconds(30);
  BOOST_TEST(crl.flaw(slow) == "");
  set.add_crl(crl);
  set.refuse_stale_crl = true;
  const Bytes chain = detail::encode_chain({alice.certificate});
  BOOST_TEST(detail::Trust(set).examine(chain, detail::Purpose::signing, "it", slow)->name ==
             "Alice");
}

BOOST_AUTO_TEST_CASE(a_crl_is_fresh_only_within_its_scope) {
  const detail::TrustSet start = set;
  const Forged leaf = forge_leaf("A", ca, {"crlDistributionPoints = URI:http://ca.example/1"});
  for (const auto& [fields, covers] : {std::pair("onlyuser = TRUE", true),
                                       {"onlyCA = TRUE", false},
                                       {"onlyAA = TRUE", false},
                                       {"onlysomereasons = keyCompromise", false},
                                       {"fullname = URI:http://ca.example/1", true},
                                       {"fullname = URI:http://ca.example/2", false}}) {
    set = start;
    set.add_crl(forge_crl(ca, {.extensions = scope(fields)}));
    BOOST_TEST(contains(strict(leaf), covers ? "passes" : "no CRL of CN=Issuing that covers it"));
    BOOST_TEST(lenient(leaf) == "passes");
  }
}

BOOST_AUTO_TEST_CASE(a_listing_out_of_scope_yields_only_to_a_fresh_crl_in_scope) {
  set.add_crl(forge_crl(ca, {.revoked = {eve}, .extensions = scope("fullname = URI:http://a/1")}));
  BOOST_TEST(contains(lenient(eve), "revoked_certificate"));
  set.add_crl(forge_crl(ca));
  BOOST_TEST(lenient(eve) == "passes");
  set.add_crl(forge_crl(ca, {.revoked = {eve}, .extensions = scope("onlyuser = TRUE")}));
  BOOST_TEST(contains(lenient(eve), "revoked_certificate"));
}

BOOST_AUTO_TEST_CASE(a_fresh_crl_that_gained_a_scope_replaces_a_stale_one) {
  set.add_crl(forge_crl(ca, {.from_day = -60, .until_day = -53}));
  BOOST_TEST(contains(strict(alice), "went stale"));
  set.add_crl(forge_crl(ca, {.number = 2, .extensions = scope("onlyuser = TRUE")}));
  BOOST_TEST(strict(alice) == "passes");
  BOOST_TEST(set.crls.size() == 2);
}

BOOST_AUTO_TEST_CASE(a_crl_revokes_after_its_ca_changes_key) {
  const Forged next = forge_ca("Issuing", &root);
  set.add_intermediate(next.certificate);
  const detail::TrustSet start = set;
  for (const bool names_its_key : {true, false}) {
    set = start;
    set.add_crl(forge_crl(next, {.revoked = {eve}, .from_day = 0, .names_its_key = names_its_key}));
    BOOST_TEST(contains(lenient(eve), "revoked_certificate"));
    BOOST_TEST((strict(alice) == "passes") == names_its_key);
    // OpenSSL would read only this one, which is from the certificate's own key.
    set.add_crl(forge_crl(ca, {.names_its_key = names_its_key}));
    BOOST_TEST(contains(strict(eve), "revoked_certificate"));
    BOOST_TEST(strict(alice) == "passes");
  }
}

BOOST_AUTO_TEST_CASE(a_peer_cannot_hide_a_crl_behind_a_false_signer) {
  const Forged next = forge_ca("Issuing", &root);
  set.add_intermediate(next.certificate);
  set.add_crl(forge_crl(next, {.revoked = {eve}}));
  const Forged stranger = forge_ca("Stranger", nullptr);
  const Forged decoy = forge_ca("Issuing", &stranger, {.key = next.key});
  BOOST_TEST(contains(verdict_on(set, {eve, decoy}), "revoked_certificate"));
}

BOOST_AUTO_TEST_CASE(a_ca_of_the_same_name_under_another_root_has_no_say) {
  const Forged other_root = forge_ca("Other", nullptr);
  const Forged namesake = forge_ca("Issuing", &other_root);
  set.add_root(other_root.certificate);
  set.add_intermediate(namesake.certificate);
  set.add_crl(forge_crl(other_root));
  set.add_crl(forge_crl(namesake, {.revoked = {eve}}));
  BOOST_TEST(lenient(eve) == "passes");
  BOOST_TEST(contains(strict(alice), "cannot be relied on"));
}

BOOST_AUTO_TEST_CASE(a_revoked_signer_cannot_show_a_certificate_to_be_good) {
  const Forged signer = forge_crl_signer("Issuing", root);
  set.add_intermediate(signer.certificate);
  set.add_crl(forge_crl(signer));
  BOOST_TEST(strict(alice) == "passes");
  set.add_crl(forge_crl(root, {.number = 2, .revoked = {signer}}));
  BOOST_TEST(contains(strict(alice), "cannot be relied on"));
}

BOOST_AUTO_TEST_CASE(an_indirect_crl_speaks_only_for_certificates_that_name_its_issuer) {
  const Forged signer = forge_crl_signer("Lists", root);
  const Forged bound = forge_leaf(
      "Bound", ca,
      {"crlDistributionPoints = dp\n[dp]\nCRLissuer = dirName:lists\n[lists]\nCN = Lists"});
  set.add_intermediate(signer.certificate);
  set.add_crl(
      forge_crl(signer, {.revoked = {eve, bound}, .extensions = scope("indirectCRL = TRUE")}));
  BOOST_TEST(contains(lenient(bound), "revoked_certificate"));
  BOOST_TEST(lenient(eve) == "passes");
}

BOOST_AUTO_TEST_CASE(removing_a_root_keeps_the_crls_that_a_cross_signed_ca_still_needs) {
  const Forged other_root = forge_ca("Other", nullptr);
  set.add_root(other_root.certificate);
  set.add_intermediate(forge_ca("Root", &other_root, {.key = root.key}).certificate);
  set.add_crl(forge_crl(ca, {.revoked = {eve}}));
  BOOST_TEST(set.remove_root(root.certificate));
  BOOST_TEST(contains(verdict_on(set, {eve, ca}), "revoked_certificate"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
