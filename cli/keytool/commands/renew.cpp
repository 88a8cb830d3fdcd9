#include <algorithm>

#include "cli/keytool/authority_folder.hpp"
#include "cli/keytool/keystore_editor.hpp"

namespace vouch::keytool {
namespace {

struct Renewal {
  Purpose purpose;
  Certificate old;
};

/// Otherwise a cron job would undo a revocation, or certify a stolen key again.
void refuse_if_revoked(const Renewal& renewal, const TrustSet& trust, const Path& folder) {
  for (const TrustSet::Revocations& list : trust.crls) {
    if (!list.crl.revocation_of(renewal.old)) continue;
    fail_at(folder, "its " + std::string(to_string(renewal.purpose)) +
                        " certificate has been revoked; to let the principal back in with new "
                        "keys, use vouch-keytool issue --force");
  }
}

/// Whoever can write to a keystore could otherwise have a cron job certify any name.
void refuse_if_foreign(const Renewal& renewal, const AuthorityFolder& ca, const Path& folder) {
  if (renewal.old.issued_by(ca.certificate())) return;
  fail_at(folder, "its " + std::string(to_string(renewal.purpose)) + " certificate comes from " +
                      renewal.old.issuer() + ", not from this CA; --new-ca moves it to this one");
}

std::vector<Renewal> renewals_of(const Path& folder, const Manifest& manifest) {
  std::vector<Renewal> renewals;
  for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
    const Chain chain = manifest.read_chain(folder, purpose);
    if (!chain.empty()) renewals.push_back({purpose, chain.front()});
  }
  if (renewals.empty()) fail_at(folder, "it has no certificates; use vouch-keytool issue");
  return renewals;
}

/// Needs neither a lock nor the CA's key.
bool any_is_due(const Path& folder) {
  return std::ranges::any_of(renewals_of(folder, Manifest::read(folder)), [](const Renewal& r) {
    return is_due(r.old.not_before(), r.old.not_after());
  });
}

void run_renew(const Arguments& arguments) {
  const Path folder = arguments.get("KEYSTORE");
  if (arguments.has("--if-due") && !any_is_due(folder)) {
    AuthorityFolder::read(arguments.get("--ca"));  // A wrong path should fail today, not when due.
    return;
  }
  const bool new_keys = arguments.has("--new-keys");
  if (!new_keys && (arguments.has("--key") || arguments.has("--encrypt"))) {
    misuse("--key and --encrypt need --new-keys");
  }
  ActiveAuthority ca(arguments.get("--ca"), ca_passphrases_of(arguments));
  KeystoreEditor keystore = KeystoreEditor::open(folder);
  const std::vector<Renewal> renewals = renewals_of(folder, keystore.manifest());
  ca.publish_crl_if_due();
  TrustSet trust = keystore.trust();
  add_to_trust(trust, ca.state().published());
  for (const Renewal& renewal : renewals) {
    refuse_if_revoked(renewal, trust, folder);
    if (!arguments.has("--new-ca")) refuse_if_foreign(renewal, ca.state(), folder);
  }
  keystore.set_trust(trust);
  std::optional<KeyMaker> maker;
  if (new_keys) maker.emplace(arguments, folder, keystore.key_protection());

  WallTime until;
  for (const auto& [purpose, old] : renewals) {
    const std::chrono::seconds life = life_of(
        arguments, arguments.has("--new-ca") ? default_certificate_life
                                             : old.not_after() - old.not_before() - backdating);
    const auto key = maker ? std::optional(maker->make(purpose)) : std::nullopt;
    const Chain chain = ca.certify(keystore.principal(), purpose,
                                   key ? *key->key.public_key() : *old.public_key(), life);
    if (key) {
      keystore.set_identity(purpose, chain, key->stored);
    } else {
      keystore.set_chain(purpose, chain);
    }
    until = chain.front().not_after();
  }
  keystore.save();
  say("Renewed the certificates of " + quote(keystore.principal().name()) +
      (new_keys ? " with new keys" : "") + ", until " + format_time(until) + ".");
}

}  // namespace

Command renew_command() {
  return {"renew",
          "Give a keystore fresh certificates",
          options({{keystore_argument(),
                    ca_option(),
                    {"--if-due", "", "Do and print nothing while a third of their life is left"},
                    {"--new-keys", "", "Replace the private keys too"},
                    {"--new-ca", "", "Move to this CA from the one that issued them"},
                    valid_for_option("as before")},
                   new_key_options(),
                   ca_passphrase_options()}),
          "Running programs take them in by themselves. A revoked certificate is not renewed.",
          {"renew keys/alice --ca ca --if-due"},
          run_renew};
}

}  // namespace vouch::keytool
