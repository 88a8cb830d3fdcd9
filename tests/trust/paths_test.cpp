// The limits on a CA, and finding a good path among bad ones.
#include "pki/internal/paths.hpp"

#include "pki/internal/time.hpp"
#include "tests/support/checks.hpp"
#include "tests/trust/forge.hpp"

namespace vouch::test {

struct OneRoot {
  OneRoot() { set.add_root(root.certificate); }
  /// The verdict on a leaf behind one intermediate.
  std::string through(const std::string& limits, const std::string& own = {}) const {
    const Forged ca = forge_ca("Middle", &root, {limits});
    return verdict_on(set, {forge_leaf("Alice", ca, {own}), ca});
  }
  std::string uri_under(const std::string& constraint, const std::string& uri) const {
    return through("nameConstraints = critical," + constraint,
                   "subjectAltName = @names\n[names]\nURI = \"" + uri + "\"");
  }

  Forged root = forge_ca("Root", nullptr);
  detail::TrustSet set;
};

BOOST_FIXTURE_TEST_SUITE(paths, OneRoot)

BOOST_AUTO_TEST_CASE(a_cas_extended_key_usage_holds) {
  const std::string usage = "extendedKeyUsage = ";
  BOOST_TEST(contains(through(usage + "codeSigning"), "extended key usage of CN=Middle"));
  BOOST_TEST(contains(through(usage + "clientAuth", usage + "serverAuth"), "extended key usage"));
  BOOST_TEST(through(usage + "clientAuth,codeSigning") == "passes");
  BOOST_TEST(through(usage + "anyExtendedKeyUsage", usage + "serverAuth") == "passes");
}

BOOST_AUTO_TEST_CASE(policy_constraints_and_mappings_hold) {
  const std::string required =
      "policyConstraints = critical,requireExplicitPolicy:0\ncertificatePolicies = 1.2.3.4\n";
  const std::string mapped = required + "policyMappings = critical,1.2.3.4:1.2.3.5\n";
  BOOST_TEST(contains(through(required), "no explicit policy"));
  BOOST_TEST(through(required, "certificatePolicies = 1.2.3.4") == "passes");
  BOOST_TEST(contains(through(mapped, "certificatePolicies = 1.2.3.4"), "no explicit policy"));
  BOOST_TEST(through(mapped, "certificatePolicies = 1.2.3.5") == "passes");
}

BOOST_AUTO_TEST_CASE(a_uri_is_constrained_by_its_real_host) {
  const std::string permitted = "permitted;URI:shop.example";
  const std::string excluded = "excluded;URI:bank.example";
  for (const std::string uri : {"spiffe://shop.example/ns:prod/web", "spiffe://SHOP.example:1/a",
                                "spiffe://bank.example:x@shop.example/", "a://shop.example?b"}) {
    BOOST_TEST(uri_under(permitted, uri) == "passes");
    BOOST_TEST(uri_under(excluded, uri) == "passes");
  }
  for (const std::string uri :
       {"spiffe://bank.example/ns:prod/web", "spiffe://shop.example:x@bank.example/web",
        "spiffe://me@bank.example/", "a://bank.example?b", "a://bank.example#b",
        "a://BANK.example./b", "a://b%61nk.example/", "a://127.0.0.1/", "a://[::1]/", "a:///b",
        "urn:shop.example", "a://bank.example/ b"}) {
    BOOST_TEST(contains(uri_under(permitted, uri), "breaks the name constraints of CN=Middle"));
    BOOST_TEST(contains(uri_under(excluded, uri), "breaks the name constraints of CN=Middle"));
  }
  BOOST_TEST(uri_under("permitted;URI:.example", "a://shop.example/b:c") == "passes");
  BOOST_TEST(uri_under("permitted;URI:.shop.example", "a://shop.example/") != "passes");
  BOOST_TEST(uri_under(permitted, "a://my.shop.example/") != "passes");
}

BOOST_AUTO_TEST_CASE(other_names_stay_constrained_beside_uris) {
  const std::string limits =
      "nameConstraints = critical,permitted;URI:shop.example,permitted;DNS:shop.example";
  const std::string names = "subjectAltName = URI:a://shop.example/b:c,";
  BOOST_TEST(through(limits, names + "DNS:a.shop.example") == "passes");
  BOOST_TEST(contains(through(limits, names + "DNS:bank.example"), "permitted subtree violation"));
  BOOST_TEST(contains(through(limits, names + "URI:a://bank.example/"), "is not permitted"));
  BOOST_TEST(contains(through("nameConstraints = critical,permitted;DNS:shop.example",
                              "subjectAltName = DNS:bank.example"),
                      "permitted subtree violation"));
}

BOOST_AUTO_TEST_CASE(a_cross_signed_certificate_hides_no_good_path) {
  const Forged stranger = forge_ca("Stranger", nullptr);
  const Forged ca = forge_ca("Middle", &root);
  const Forged dead_end = forge_ca("Middle", &stranger, {.key = ca.key});
  const Forged alice = forge_leaf("Alice", ca);
  BOOST_TEST(verdict_on(set, {alice, dead_end, ca}) == "passes");
  BOOST_TEST(contains(verdict_on(set, {alice, dead_end}), "not a trusted root"));
}

BOOST_AUTO_TEST_CASE(an_expired_root_hides_no_good_path) {
  const Forged old = forge_ca("Old", nullptr, {.from_day = -9, .until_day = -2});
  const Forged alice = forge_leaf("Alice", old);
  set.add_root(old.certificate);
  BOOST_TEST(contains(verdict_on(set, {alice}), "the CA CN=Old behind it expired at"));
  BOOST_TEST(verdict_on(set, {alice, forge_ca("Old", &root, {.key = old.key})}) == "passes");
}

BOOST_AUTO_TEST_CASE(a_renewed_root_takes_over_only_once_it_has_started) {
  const Forged alice = forge_leaf("Alice", root);
  set.add_bundle({forge_ca("Root", nullptr, {"", root.key, -9, -2}).certificate,
                  forge_ca("Root", nullptr, {"", root.key, 30, 900}).certificate});
  BOOST_TEST(set.roots.size() == 2);
  BOOST_TEST(verdict_on(set, {alice}) == "passes");
}

BOOST_AUTO_TEST_CASE(a_roots_names_hold_though_another_root_cross_signs_it) {
  const Forged partner = forge_ca("Partner", nullptr);
  set.add_root(partner.certificate, {"*.partner"});
  const Forged crossed = forge_ca("Partner", &root, {.key = partner.key});
  BOOST_TEST(contains(verdict_on(set, {forge_leaf("Alice", partner), crossed}), "may not vouch"));
}

BOOST_AUTO_TEST_CASE(a_strangers_maze_of_certificates_is_searched_only_so_far) {
  const std::string no_key_id = "authorityKeyIdentifier = none";
  std::vector<Forged> maze;
  detail::Borrowed links;
  for (int i = 0; i < 7; ++i) {
    maze.push_back(forge_ca("Root", &root, {no_key_id}));
    links.push_back(maze.back().certificate.get());
  }
  const Forged leaf = forge_leaf("Alice", maze[0], {no_key_id});
  BOOST_TEST(detail::candidate_paths(leaf.certificate.get(), links, {root.certificate.get()},
                                     detail::read_wall_clock())
                 .size() == detail::max_candidate_paths);
}

BOOST_AUTO_TEST_CASE(times_are_read_with_any_offset) {
  const auto read = [](const char* text) {
    const std::optional<WallTime> time = detail::parse_time(text);
    return time ? detail::format_time(*time) : "refused";
  };
  for (const char* text :
       {"2030-01-31T12:00:00Z", "2030-01-31T12:00:00+00:00", "2030-01-31t12:00:00.987654z",
        "2030-01-31 14:30:00+02:30", "2030-01-30T23:00:00-1300"}) {
    BOOST_TEST(read(text) == "2030-01-31T12:00:00Z");
  }
  for (const char* text : {"", "2030-01-31T12:00:00", "2030-02-31", "2030-01-31T12:00:00+24:00",
                           "2030-01-31T12:00:00.Z", "2030-01-31T12:00:00+00:00x"}) {
    BOOST_TEST(read(text) == "refused");
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
