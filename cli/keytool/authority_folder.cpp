#include "cli/keytool/authority_folder.hpp"

#include <algorithm>
#include <set>

#include "keys/internal/folder/manifest.hpp"
#include "text/internal/json_file.hpp"
#include "text/internal/json_text.hpp"

namespace vouch::keytool {
namespace {

constexpr const char* ca_certificate_file = "ca.crt";
constexpr const char* ca_key_file = "ca.key";
constexpr const char* ca_crl_file = "ca.crl";
constexpr const char* issued_folder = "issued";

const Path& require_ca(const Path& folder) {
  if (path_exists(folder / authority_manifest)) return folder;
  if (path_exists(folder / keystore_manifest)) fail_at(folder, "it is a keystore, not a CA");
  fail_at(folder,
          "it is not a CA's folder: it has no ca.json; make one with vouch-keytool init-ca");
}

Issuer open_issuer(const AuthorityFolder& ca, Passphrases& passphrases) {
  const std::optional<OpenedKey> opened =
      find_key_for(ca.certificate(), read_keys(ca.folder, ca.key, passphrases), passphrases);
  if (!opened) fail_at(ca.folder / ca_certificate_file, "it does not match the CA's key");
  if (!opened->key.signer) fail_at(ca.folder / ca_certificate_file, signature_key_rule);
  return {ca.certificate(), opened->key.signer};
}

std::set<std::string> serials_in(const Crl& crl) {
  std::set<std::string> serials;
  for (const Crl::Entry& entry : crl.entries()) serials.insert(entry.serial);
  return serials;
}

}  // namespace

AuthorityFolder AuthorityFolder::read(const Path& folder) {
  const Path file = require_ca(folder) / authority_manifest;
  const JsonFile json(file);
  const JsonPlace top = json.top();
  top.require_version_1();
  top.allow_only({"version", "key"});
  AuthorityFolder ca{folder, top.at("key").string(),
                     read_certificates(folder / ca_certificate_file),
                     read_crls(folder / ca_crl_file).front()};
  if (!ca.crl.issued_by(ca.certificate())) {
    fail_at(folder / ca_crl_file, "it was not signed by this CA; restore it from a backup");
  }
  return ca;
}

Chain AuthorityFolder::issued() const {
  Chain all;
  if (!path_exists(folder / issued_folder)) return all;
  for (const auto& entry : std::filesystem::directory_iterator(folder / issued_folder)) {
    if (entry.path().extension() == ".crt") all.push_back(read_certificates(entry.path()).front());
  }
  std::ranges::sort(all, {}, [](const Certificate& certificate) {
    return std::tuple(certificate.not_before(), certificate.name().text, certificate.serial());
  });
  return all;
}

bool AuthorityFolder::crl_is_due() const { return is_due(crl.this_update(), crl.next_update()); }

void add_crl_to_trust(TrustSet& trust, const Crl& crl) {
  const std::string whose = "the CRL of " + crl.issuer();
  const std::string advice = "; if the CA was restored from a backup, revoke again what it forgot";
  const std::set<std::string> serials = serials_in(crl);
  std::set<std::string> dropped;
  if (const Crl* held = trust.counterpart_of(crl)) {
    dropped = serials_in(*held);
    if (crl.number() != 0 && crl.number() == held->number() && serials != dropped) {
      throw Error(Code::bad_configuration, whose + " has the number " +
                                               std::to_string(crl.number()) +
                                               ", as the keystore's has, but other entries" +
                                               advice + ", and make a fresh CRL");
    }
    for (const std::string& serial : serials) dropped.erase(serial);
  }
  if (!trust.add_crl(crl)) {
    warn(whose + " is older than the keystore's, which stays");
  } else if (!dropped.empty()) {
    warn(whose + " no longer lists " + std::to_string(dropped.size()) +
         " of the certificates that it had revoked, such as serial " + *dropped.begin() + advice);
  }
}

void add_to_trust(TrustSet& trust, const Material& material,
                  const std::vector<std::string>& names) {
  bool has_root = false;
  for (const Certificate& certificate : material.certificates) {
    if (certificate.is_self_signed()) {
      trust.add_root(certificate, names);
      has_root = true;
    } else {
      trust.add_intermediate(certificate);
    }
  }
  if (!names.empty() && !has_root) misuse("--names limits a root, and none was given");
  for (const Certificate& certificate : material.certificates) {
    if (trust.leads_to_root(certificate)) continue;
    throw Error(Code::bad_configuration, certificate.subject() +
                                             " is an intermediate: give the "
                                             "certificate of " +
                                             certificate.issuer() + " too");
  }
  for (const Crl& crl : material.crls) add_crl_to_trust(trust, crl);
}

ActiveAuthority::ActiveAuthority(const Path& folder, Passphrases passphrases)
    : lock_(require_ca(folder)),
      state_(AuthorityFolder::read(folder)),
      issuer_(open_issuer(state_, passphrases)) {}

AuthorityFolder ActiveAuthority::create(const Path& folder, const std::string& name,
                                        const OpenedKey& key, std::chrono::seconds life,
                                        ActiveAuthority* parent, bool force) {
  const WallTime now = read_wall_clock();
  Chain chain;
  if (parent == nullptr) {
    chain = {Issuer::new_root(name, key.key.signer, Period::starting(now, life)).certificate()};
  } else {
    if (same_file(folder, parent->state_.folder)) misuse("a CA cannot be its own parent");
    parent->refuse_revoked_key(*key.key.public_key());
    chain = parent->state_.chain;
    if (chain.size() == max_chain_length) fail_at(folder, "a chain may have at most 8 CAs");
    chain.insert(chain.begin(), parent->issuer_.certify_authority(name, *key.key.public_key(),
                                                                  parent->period_for(life)));
  }
  const Crl crl = Issuer(chain.front(), key.key.signer)
                      .list_revoked({}, 1, Period::starting(now, default_crl_life));

  make_folder(folder);
  const FolderLock lock(folder);
  start_new_folder(folder, authority_manifest, force);
  if (parent != nullptr) parent->record(chain.front());
  write_file(folder / ca_key_file, key.stored.text.view(), Access::owner_only);
  write_file(folder / ca_certificate_file, bytes_of(to_pem(chain)), Access::everyone);
  write_file(folder / ca_crl_file, bytes_of(to_pem(crl)), Access::everyone);
  const JsonText manifest =
      JsonText::object().add("version", JsonText::number(1)).add("key", ca_key_file);
  write_file(folder / authority_manifest, bytes_of(manifest.indented()), Access::everyone);
  finish_new_folder(folder);
  return AuthorityFolder::read(folder);
}

Period ActiveAuthority::period_for(std::chrono::seconds life) {
  const WallTime now = read_wall_clock();
  const WallTime end = state_.certificate().not_after();
  if (end <= now) {
    fail_at(state_.folder, "the CA expired at " + format_time(end) + ", and the time is " +
                               format_time(now) + "; make a new one with vouch-keytool init-ca");
  }
  if (now + life > end && !std::exchange(warned_of_end_, true)) {
    warn("the CA expires at " + format_time(end) + ", so what it issues ends then too");
  }
  return Period::starting(now, life);
}

void ActiveAuthority::refuse_revoked_key(const EVP_PKEY& key) const {
  for (const Crl::Entry& entry : state_.crl.entries()) {
    const Path file = state_.folder / issued_folder / (entry.serial + ".crt");
    if (!path_exists(file)) continue;
    const Certificate revoked = read_certificates(file).front();
    if (!same_public_key(*revoked.public_key(), key)) continue;
    fail_at(state_.folder, "it has revoked a certificate of " + quote(revoked.name().text) +
                               " with the same key (serial " + entry.serial +
                               "); new keys are needed, as from vouch-keytool request --new-keys");
  }
}

void ActiveAuthority::record(const Certificate& certificate) const {
  make_folder(state_.folder / issued_folder);
  write_new_file(state_.folder / issued_folder / (certificate.serial() + ".crt"),
                 bytes_of(to_pem(Chain{certificate})), Access::everyone, false);
}

Chain ActiveAuthority::certify(const Principal& principal, Purpose purpose, EVP_PKEY& key,
                               std::chrono::seconds life) {
  refuse_revoked_key(key);
  Chain chain{issuer_.certify(principal, purpose, key, period_for(life))};
  record(chain.front());
  chain.insert(chain.end(), state_.chain.begin(), state_.chain.end() - 1);
  return chain;
}

void ActiveAuthority::publish_crl(const std::vector<std::string>& serials,
                                  std::optional<std::chrono::seconds> life) {
  const WallTime now = read_wall_clock();
  const Crl& last = state_.crl;
  std::vector<Crl::Entry> entries = last.entries();
  for (const std::string& serial : serials) entries.push_back({serial, now});
  const Period period =
      Period::starting(now, life.value_or(last.next_update() - last.this_update() - backdating));
  Crl crl = issuer_.list_revoked(entries, last.number() + 1, period);
  write_file(state_.folder / ca_crl_file, bytes_of(to_pem(crl)), Access::everyone);
  state_.crl = std::move(crl);
}

void ActiveAuthority::publish_crl_if_due() {
  if (state_.crl_is_due()) publish_crl();
}

}  // namespace vouch::keytool
