#include <algorithm>

#include "cli/keytool/ca/active_authority.hpp"
#include "cli/keytool/keystore_editor.hpp"

namespace vouch::keytool {
namespace {

struct Renewal {
  Purpose purpose;
  Certificate old;
};

std::string its_certificate(const Renewal& renewal) {
  return "its " + std::string(to_string(renewal.purpose)) + " certificate";
}

/// The CA that renews, and then the one that --old-ca names.
std::vector<AuthorityFolder> issuers_of(const AuthorityFolder& ca, const Arguments& arguments) {
  std::vector<AuthorityFolder> issuers{ca};
  if (arguments.has("--old-ca"))
    issuers.push_back(AuthorityFolder::read(arguments.get("--old-ca")));
  return issuers;
}

/// Otherwise a cron job would undo a revocation, or certify a stolen key again.
void refuse_if_revoked(const std::vector<Renewal>& renewals,
                       const std::vector<AuthorityFolder>& issuers, TrustSet trust,
                       const Path& folder) {
  for (const AuthorityFolder& issuer : issuers) {
    trust.crls.push_back({issuer.certificate().key_digest(), issuer.crl, {}});
  }
  for (const Renewal& renewal : renewals) {
    const auto revoked_it = [&](const AuthorityFolder& issuer) {
      return issuer.revocation_of(renewal.old).has_value();
    };
    if (!trust.revokes(renewal.old) && std::ranges::none_of(issuers, revoked_it)) continue;
    fail_at(folder, its_certificate(renewal) +
                        " has been revoked; to let the principal back in with new keys, use "
                        "vouch-keytool issue --force");
  }
  for (const AuthorityFolder& issuer : issuers) {
    for (const Certificate& link : issuer.chain) {
      if (!trust.revokes(link)) continue;
      fail_at(issuer.folder, "the CA " + link.subject() +
                                 " has been revoked; use vouch-keytool issue --force with another");
    }
  }
}

/// Whoever can write to a keystore could otherwise have a cron job certify any name.
void refuse_if_foreign(const std::vector<Renewal>& renewals,
                       const std::vector<AuthorityFolder>& issuers, const Path& folder) {
  for (const Renewal& renewal : renewals) {
    const auto issued_it = [&](const AuthorityFolder& issuer) {
      return renewal.old.issued_by(issuer.certificate());
    };
    if (std::ranges::any_of(issuers, issued_it)) continue;
    fail_at(folder, its_certificate(renewal) + " comes from " + renewal.old.issuer() +
                        ", not from this CA; to move it, name that CA's folder with --old-ca");
  }
}

/// The part of a `pkcs11:` URI that names the module and the PIN's file.
std::string_view query_of(std::string_view uri) {
  uri = lines_of(uri).front();
  return uri.substr(std::min(uri.find('?'), uri.size()));
}

/// A key file states its public key, which need not be that of its private one.
bool is_true_pair(EVP_PKEY& key) {
  const KeyContext context(must(EVP_PKEY_CTX_new_from_pkey(nullptr, &key, nullptr), "check a key"));
  return EVP_PKEY_pairwise_check(context.get()) == 1;
}

/// Certificates are public, so only the old key shows that new ones go to the name's owner.
void require_old_key(const Renewal& renewal, const KeystoreEditor& keystore,
                     const Arguments& arguments, Passphrases& passphrases) {
  std::vector<StoredKey> keys = keystore.own_keys(renewal.purpose);
  // A module is code, so none is loaded on the keystore's word alone.
  std::erase_if(keys, [&](const StoredKey& key) {
    return key.form == StoredKey::Form::token &&
           query_of(text_of(key.text.view())) != query_of(arguments.get("--key", "pkcs11:"));
  });
  const std::optional<OpenedKey> found = find_key_for(renewal.old, keys, passphrases);
  if (found && (!found->key.key || is_true_pair(*found->key.key))) return;
  fail_at(keystore.folder(), "it does not itself hold the key of " + its_certificate(renewal) +
                                 "; to replace a lost key, use vouch-keytool issue --force");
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

void run_renew(const Arguments& arguments) {
  const Path folder = arguments.get("KEYSTORE");
  if (arguments.has("--if-due")) {  // This needs neither a lock nor the CA's key.
    const std::vector<Renewal> renewals = renewals_of(folder, Manifest::read(folder));
    // A wrong CA should fail today, not when due.
    refuse_if_foreign(renewals, issuers_of(AuthorityFolder::read(arguments.get("--ca")), arguments),
                      folder);
    const auto due = [](const Renewal& r) { return is_due(r.old.not_before(), r.old.not_after()); };
    if (std::ranges::none_of(renewals, due)) return;
  }
  const bool moves = arguments.has("--old-ca");
  const bool new_keys = arguments.has("--new-keys");
  if (!new_keys && (arguments.has("--key") || arguments.has("--encrypt"))) {
    misuse("--key and --encrypt need --new-keys");
  }
  ActiveAuthority ca(arguments.get("--ca"), ca_passphrases_of(arguments));
  KeystoreEditor keystore = KeystoreEditor::open(folder);
  const std::vector<Renewal> renewals = renewals_of(folder, keystore.manifest());
  const std::vector<AuthorityFolder> issuers = issuers_of(ca.state(), arguments);
  TrustSet trust = keystore.trust();
  refuse_if_foreign(renewals, issuers, folder);
  refuse_if_revoked(renewals, issuers, trust, folder);
  ca.publish_crl_if_due();
  // A root that the operator has removed stays out.
  if (moves || trust.leads_to_root(ca.state().chain.back())) {
    add_to_trust(trust, ca.state().published());
    keystore.set_trust(trust);
  }
  std::optional<KeyMaker> maker;
  if (new_keys) {
    maker.emplace(arguments, folder, key_protection(folder, keystore.manifest()));
    Passphrases passphrases = passphrases_of(arguments);
    for (const Renewal& renewal : renewals)
      require_old_key(renewal, keystore, arguments, passphrases);
  }

  std::map<Purpose, OpenedKey> made;
  ActiveAuthority::PublicKeys keys;
  for (const auto& [purpose, old] : renewals) {
    if (maker) made.emplace(purpose, maker->make(purpose));
    keys[purpose] = maker ? made.at(purpose).key.public_key() : old.public_key();
  }
  const Certificate& last = renewals.front().old;
  const std::chrono::seconds life =
      life_of(arguments,
              moves ? default_certificate_life : last.not_after() - last.not_before() - backdating);
  const Chain fresh = ca.certify(keystore.principal(), keys, life);
  for (std::size_t i = 0; i < renewals.size(); ++i) {
    const Purpose purpose = renewals[i].purpose;
    const Chain chain = presented_with(fresh[i], ca.state().chain);
    if (maker) {
      keystore.set_identity(purpose, chain, made.at(purpose).stored);
    } else {
      keystore.set_chain(purpose, chain);
    }
  }
  keystore.save();
  say("Renewed the certificates of " + quote(keystore.principal().name()) +
      (new_keys ? " with new keys" : "") + ", until " + format_time(fresh.back().not_after()) +
      ".");
}

}  // namespace

Command renew_command() {
  return {"renew",
          "Give a keystore fresh certificates",
          options({{keystore_argument(),
                    ca_option(),
                    {"--if-due", "", "Do and print nothing while a third of their life is left"},
                    {"--new-keys", "", "Replace the private keys too, which must still be there"},
                    {"--old-ca", "OLD_DIR",
                     "Move from this CA, which issued them; its key is not needed"},
                    valid_for_option("as before")},
                   new_key_options(),
                   ca_passphrase_options()}),
          "Running programs take them in by themselves. A revoked certificate is not renewed.",
          {"renew keys/alice --ca ca --if-due"},
          run_renew};
}

}  // namespace vouch::keytool
