// Seeded chains and CRLs, judged by Vouch with `stale_crl: refuse` and by `openssl verify` in its
// strict modes. It makes none of the deliberate differences in docs/reference/certificates.md,
// which the tests beside it cover. $VOUCH_SEEDS asks for more seeds.
#include <cstdlib>
#include <fstream>
#include <map>
#include <random>

#include "tests/support/checks.hpp"
#include "tests/support/scratch.hpp"
#include "tests/trust/forge.hpp"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#endif

namespace vouch::test {

class SeededPki {
 public:
  explicit SeededPki(unsigned seed) : random_(seed) {
    cas_.push_back(forge_ca("Root", nullptr));
    roots_ = {cas_[0].certificate};
    if (one_in(4, "an expired root beside it")) {
      roots_.insert(roots_.begin(), forge_ca("Root", nullptr, {"", {}, -9, -2}).certificate);
    }
    for (std::size_t more = 1 + below(3); more > 0; --more) add_ca();
    const Forged leaf = forge_leaf("Alice", cas_.back(), {leaf_extensions()});
    for (std::size_t i = 0; i < cas_.size(); ++i) {
      add_crls(i, i + 1 < cas_.size() ? cas_[i + 1] : leaf);
    }
    presented_ = {leaf};
    presented_.insert(presented_.end(), cas_.rbegin(), cas_.rend() - 1);
  }

  const std::vector<std::string>& features() const { return features_; }

  std::string vouchs_verdict() const {
    detail::TrustSet set{.refuse_stale_crl = true};
    set.add_bundle(roots_);
    for (const detail::Certificate& link : intermediates_) set.add_intermediate(link);
    for (const detail::Crl& crl : crls_) set.hold_crl(crl);
    return verdict_on(set, presented_);
  }

  /// A principal may be a client or a server, so either purpose will do.
  bool openssl_accepts(const std::filesystem::path& folder) const {
    std::string lists;
    for (const detail::Crl& crl : crls_) lists += detail::to_pem(crl);
    std::ofstream(folder / "roots") << detail::to_pem(roots_) << lists;
    std::ofstream(folder / "others") << detail::to_pem(intermediates_);
    std::ofstream(folder / "leaf") << presented_[0].pem();
    const std::string verify =
        "openssl verify -x509_strict -auth_level 2 -crl_check_all -extended_crl -policy_check "
        "-policy anyPolicy -no-CApath -no-CAstore -CAfile roots -untrusted others -purpose ";
    std::string command = verify + "sslclient leaf";
    if (has_usage_) command += " || " + verify + "sslserver leaf";
    return std::system(
               ("cd '" + folder.string() + "' && { " + command + "; } >said 2>&1").c_str()) == 0;
  }

 private:
  std::size_t below(std::size_t limit) { return random_() % limit; }
  bool one_in(std::size_t odds, const std::string& feature) {
    if (below(odds) != 0) return false;
    features_.push_back(feature);
    return true;
  }
  /// Now and then, a line with one of the values.
  std::string maybe(std::size_t odds, const std::string& name,
                    const std::vector<std::string>& values) {
    if (!one_in(odds, name)) return {};
    if (name == "extendedKeyUsage") has_usage_ = true;
    return name + " = " + values[below(values.size())] + "\n";
  }
  std::string policies() {
    const std::vector<std::string> values{"1.2.3.1", "1.2.3.2", "1.2.3.1,1.2.3.2", "anyPolicy"};
    return below(5) == 0 ? "" : "certificatePolicies = " + values[below(values.size())] + "\n";
  }

  void add_ca() {
    CertificateShape shape{policies()};
    shape.extensions += maybe(12, "extendedKeyUsage", {"clientAuth", "serverAuth", "codeSigning"});
    shape.extensions += maybe(3, "policyConstraints",
                              {"critical,requireExplicitPolicy:0", "requireExplicitPolicy:2",
                               "requireExplicitPolicy:0,inhibitPolicyMapping:0"});
    shape.extensions += maybe(5, "policyMappings", {"1.2.3.1:1.2.3.2", "1.2.3.2:1.2.3.3"});
    shape.extensions += maybe(8, "inhibitAnyPolicy", {"critical,0", "1"});
    shape.extensions += maybe(4, "nameConstraints",
                              {"critical,permitted;URI:shop.example", "permitted;URI:.example",
                               "excluded;URI:bank.example", "excluded;DNS:bank.example"});
    shape.extensions += maybe(25, "basicConstraints", {"critical,CA:TRUE,pathlen:0"});
    if (one_in(30, "an expired CA")) shape = {shape.extensions, {}, -9, -2};
    cas_.push_back(forge_ca("CA " + std::to_string(cas_.size()), &cas_.back(), shape));
    intermediates_.push_back(cas_.back().certificate);
    if (one_in(6, "a cross-signed CA")) {
      const Forged stranger = forge_ca("Stranger", nullptr);
      const std::string name = cas_.back().certificate.name().text;
      intermediates_.push_back(forge_ca(name, &stranger, {.key = cas_.back().key}).certificate);
    }
  }

  std::string leaf_extensions() {
    const std::vector<std::string> names{"URI:spiffe://shop.example/web",
                                         "URI:spiffe://shop.example:8443/web,DNS:bank.example",
                                         "URI:spiffe://bank.example/web"};
    std::string text = policies();
    text += "subjectAltName = " + names[below(names.size())] + "\n";
    text += maybe(8, "extendedKeyUsage", {"clientAuth", "serverAuth", "emailProtection"});
    return text + maybe(2, "crlDistributionPoints", {"URI:http://ca.example/1"});
  }

  CrlShape crl_shape(const Forged& issuer, const Forged& subject) {
    CrlShape shape;
    shape.revoked = {one_in(25, "revoked") ? subject : forge_leaf("Other", issuer)};
    if (one_in(50, "a stale CRL")) shape = {1, shape.revoked, "", -9, -2};
    if (one_in(50, "a CRL from the future")) shape = {1, shape.revoked, "", 2, 9};
    if (one_in(50, "an unknown extension")) shape.extensions = unknown_critical;
    shape.has_unknown_entry_extension = one_in(50, "an unknown extension of an entry");
    return shape;
  }

  void add_crls(std::size_t issuer, const Forged& subject) {
    Forged signer = cas_[issuer];
    if (one_in(50, "no CRL")) return;
    // OpenSSL also checks a root against its own CRL, so that one stays plain.
    if (issuer == 0) return crls_.push_back(forge_crl(signer, crl_shape(cas_[issuer], subject)));
    if (issuer == 1 && one_in(3, "a new key")) {
      const std::string name = signer.certificate.name().text;
      signer = below(2) == 0 ? forge_ca(name, cas_.data()) : forge_crl_signer(name, cas_[0]);
      // First, since the command takes any namesake that it has not looked at yet for the signer.
      intermediates_.insert(intermediates_.begin(), signer.certificate);
    }
    std::vector<std::string> scopes{""};
    if (one_in(8, "CRLs by reason")) {
      scopes = {scope("onlysomereasons = keyCompromise,CACompromise,AACompromise")};
      if (below(4) != 0) {
        scopes.push_back(
            scope("onlysomereasons = affiliationChanged,superseded,"
                  "cessationOfOperation,certificateHold,privilegeWithdrawn"));
      }
    } else if (one_in(8, "CRLs by kind")) {
      scopes = {scope("onlyuser = TRUE"), scope("onlyCA = TRUE")};
      if (below(2) == 0) scopes.erase(scopes.begin() + static_cast<int>(below(2)));
    } else if (one_in(8, "a distribution point")) {
      scopes = {scope(below(4) != 0 ? "fullname = URI:http://ca.example/1" : "fullname = URI:a:b")};
    }
    for (const std::string& each : scopes) {
      CrlShape shape = crl_shape(cas_[issuer], subject);
      shape.extensions += each;
      crls_.push_back(forge_crl(signer, shape));
    }
  }

  std::mt19937 random_;
  std::vector<std::string> features_;
  bool has_usage_ = false;
  std::vector<Forged> cas_;  ///< The root first.
  std::vector<Forged> presented_;
  detail::Chain roots_;
  detail::Chain intermediates_;
  std::vector<detail::Crl> crls_;
};

BOOST_AUTO_TEST_SUITE(differential)

BOOST_AUTO_TEST_CASE(vouch_agrees_with_openssl_verify) {
  const char* const asked = std::getenv("VOUCH_SEEDS");
  const unsigned seeds = asked != nullptr ? static_cast<unsigned>(std::stoul(asked)) : 200;
  const Scratch folder;
  std::map<std::string, int> uses;
  unsigned accepted = 0;
  for (unsigned seed = 1; seed <= seeds; ++seed) {
    const SeededPki pki(seed);
    std::string features;
    for (const std::string& feature : pki.features()) {
      features.append(feature).append("; ");
      ++uses[feature];
    }
#ifdef __SANITIZE_ADDRESS__
    // OpenSSL 3.0 leaks the policy constraints of a CA that names no policy.
    std::optional<__lsan::ScopedDisabler> overlooked;
    if (contains(features, "policyConstraints")) overlooked.emplace();
#endif
    const std::string verdict = pki.vouchs_verdict();
    BOOST_TEST((verdict == "passes") == pki.openssl_accepts(folder.path("")),
               "seed " << seed << " has " << features << "and Vouch says: " << verdict);
    if (verdict == "passes") ++accepted;
  }
  BOOST_TEST_MESSAGE(accepted << " of " << seeds << " pass");
  BOOST_TEST(accepted > seeds / 5);
  BOOST_TEST(accepted < seeds - seeds / 5);
  BOOST_TEST(uses.size() == 20);  // Every feature above.
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
