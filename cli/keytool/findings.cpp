#include "cli/keytool/findings.hpp"

#include <algorithm>
#include <set>

#include "keys/internal/certificates/trust.hpp"

namespace vouch::keytool {
namespace {

bool has_unknown_root(const Chain& chain, TrustSet trust) {
  trust.intermediates.insert(trust.intermediates.end(), chain.begin() + 1, chain.end());
  return !trust.leads_to_root(chain.front());
}

void check_certificates(const Path& folder, const Manifest& manifest, const TrustSet& trust,
                        Findings::Roots roots, Findings& findings) {
  const WallTime now = read_wall_clock();
  if (roots == Findings::Roots::required && !manifest.signing && !manifest.encryption) {
    findings.problems.emplace_back("it has no certificates");
  }
  for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
    const Chain chain = manifest.read_chain(folder, purpose);
    if (chain.empty()) continue;
    const Certificate& own = chain.front();
    if (const std::optional<Error> refusal = refusal_of(chain, purpose, trust)) {
      // Peers may trust a root that this keystore has no need to.
      const bool only_here =
          roots == Findings::Roots::own && !trust.roots.empty() && has_unknown_root(chain, trust);
      (only_here ? findings.warnings : findings.problems).push_back(refusal->message());
    } else if (is_due(own.not_before(), own.not_after())) {
      findings.warnings.push_back("the " + std::string(to_string(purpose)) +
                                  " certificate expires at " + format_time(own.not_after()) +
                                  "; renew it");
    }
  }
  for (const TrustSet::Root& root : trust.roots) {
    if (now + std::chrono::days(90) < root.certificate.not_after()) continue;
    findings.warnings.push_back("the root " + root.certificate.subject() + " ends at " +
                                format_time(root.certificate.not_after()));
  }
}

void check_crls(const TrustSet& trust, Findings& findings) {
  const WallTime now = read_wall_clock();
  std::set<std::string> with_fresh_crl;
  for (const TrustSet::Revocations& list : trust.crls) {
    if (list.flaw.empty() && now < list.crl.next_update()) with_fresh_crl.insert(list.crl.issuer());
  }
  for (const TrustSet::Revocations& list : trust.crls) {
    if (!list.flaw.empty() || now < list.crl.next_update()) continue;
    // One under another key or scope may have taken over.
    const bool refuses = trust.refuse_stale_crl && !with_fresh_crl.contains(list.crl.issuer());
    (refuses ? findings.problems : findings.warnings)
        .push_back("the CRL of " + list.crl.issuer() + " went stale at " +
                   format_time(list.crl.next_update()) +
                   "; make a fresh one with vouch-keytool crl, and take it in with trust");
  }
  for (const std::string& warning : trust.warnings()) findings.warnings.push_back(warning);
}

void check_policy(const Path& folder, const Manifest& manifest, Findings& findings) {
  const WallTime now = read_wall_clock();
  const auto check_rule = [&](const Rule& rule, const std::string& calls) {
    if (const auto lack = lack_of_certificate(manifest, rule, calls))
      findings.problems.push_back(*lack);
  };
  check_rule(manifest.policy.fallback, "other peers");
  for (const auto* peer : manifest.sorted_peers()) {
    if (has_invisible_end(peer->first.name())) {
      findings.warnings.push_back("the peer " + quote(peer->first.name()) +
                                  " starts or ends with an invisible character, so its policy "
                                  "is not that of the name that it looks like");
    }
    for (const Role self : {Role::caller, Role::owner}) {
      const DirectionPolicy& link = peer->second.link(self);
      const std::string calls =
          (self == Role::caller ? "calls to " : "calls from ") + quote(peer->first.name());
      check_rule(link.rule, calls);
      const auto live = [&](const TimedKey& key) {
        return now < key.until && path_exists(folder / key.file);
      };
      if (link.rule.provider == shared_key_name && std::ranges::none_of(link.keys, live)) {
        findings.warnings.push_back("there is no shared key for " + calls +
                                    ", so they are refused");
      }
    }
  }
}

void check_key_files(const Path& folder, const Manifest& manifest, Findings& findings) {
  std::vector<std::string> files;
  for (const auto& identity : {manifest.signing, manifest.encryption}) {
    if (identity && !is_token_uri(identity->key)) files.push_back(identity->key);
  }
  for (const TimedKey* key : manifest.secret_keys()) files.push_back(key->file);
  for (const std::string& file : files) {
    namespace fs = std::filesystem;
    std::error_code missing;
    const fs::perms mode = fs::status(folder / file, missing).permissions();
    if (missing) {
      findings.warnings.push_back(shown(folder / file) + " is missing");
    } else if ((mode & fs::perms::others_read) != fs::perms::none) {
      findings.warnings.push_back("anyone may read " + shown(folder / file) + "; chmod 600 it");
    }
  }
}

}  // namespace

void warn_of_missing_crls(const std::vector<Chain>& chains, const TrustSet& trust, WallTime at) {
  std::set<std::string> issuers;
  for (const Chain& chain : chains) {
    if (chain.empty()) continue;
    for (const Certificate& issuer : Trust(trust).issuers_without_crl(chain, at)) {
      issuers.insert(issuer.subject());
    }
  }
  for (const std::string& issuer : issuers) {
    warn("there is no CRL of " + issuer + ", so what it has revoked passes; add it with --ca");
  }
}

std::optional<Error> refusal_of(const Chain& chain, Purpose purpose, const TrustSet& trust) {
  try {
    Trust(trust).examine(encode_chain(chain), purpose,
                         "the " + std::string(to_string(purpose)) + " certificate",
                         read_wall_clock());
    return std::nullopt;
  } catch (const Error& error) {
    return error;
  }
}

std::optional<std::string> lack_of_certificate(const Manifest& manifest, const Rule& rule,
                                               const std::string& calls) {
  if (rule.provider != signature_name && rule.provider != session_key_name) return std::nullopt;
  const Purpose purpose = rule.provider == signature_name ? Purpose::signing : Purpose::encryption;
  if (manifest.identity(purpose)) return std::nullopt;
  return "the policy for " + calls + " is " + rule.provider + ", but there is no " +
         std::string(to_string(purpose)) + " certificate";
}

Findings Findings::of(const Path& folder, const Manifest& manifest, const TrustSet& trust,
                      Roots roots) {
  Findings findings;
  check_certificates(folder, manifest, trust, roots, findings);
  check_crls(trust, findings);
  check_policy(folder, manifest, findings);
  check_key_files(folder, manifest, findings);
  return findings;
}

}  // namespace vouch::keytool
