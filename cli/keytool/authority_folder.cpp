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

std::set<std::string> serials_in(const std::vector<TrustSet::Revocations>& series) {
  std::set<std::string> serials;
  for (const TrustSet::Revocations& list : series) serials.merge(serials_in(list.crl));
  return serials;
}

/// Bundles hold more than they need to, so what is of no use is left out if anything else is.
void add_certificates_to_trust(TrustSet& trust, const Chain& given,
                               const std::vector<std::string>& names) {
  bool has_root = false;
  for (const Certificate& certificate : given) {
    if (!certificate.is_authority() || !certificate.is_self_signed()) continue;
    trust.add_root(certificate, names);
    has_root = true;
  }
  if (!names.empty() && !has_root) misuse("--names limits a root, and none was given");
  add_intermediates_to_trust(trust, given);
  std::vector<std::string> left_out;
  for (const Certificate& certificate : given) {
    if (!certificate.is_authority() && !certificate.is_crl_signer()) {
      left_out.push_back("the certificate of " + certificate.subject() + " is not a CA's");
    } else if (!trust.leads_to_root(certificate)) {
      left_out.push_back(certificate.subject() + " is an intermediate: give the certificate of " +
                         certificate.issuer() + " too");
    }
  }
  if (!given.empty() && left_out.size() == given.size()) {
    throw Error(Code::bad_configuration, left_out.front());
  }
  for (const std::string& why : left_out) warn("left out a certificate, since " + why);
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

void AuthorityFolder::check_name(const Principal& principal) const {
  const auto has_it = [&](const Certificate& c) { return c.name().text == principal.name(); };
  if (!has_invisible_end(principal.name()) || std::ranges::any_of(issued(), has_it)) return;
  check_new_name(principal.name());
}

bool AuthorityFolder::crl_is_due() const { return is_due(crl.this_update(), crl.next_update()); }

void add_crl_to_trust(TrustSet& trust, const Crl& crl) {
  const std::string whose = "the CRL of " + crl.issuer();
  const std::string advice = "; if the CA was restored from a backup, revoke again what it forgot";
  const std::set<std::string> serials = serials_in(crl);
  const std::vector<TrustSet::Revocations> before = trust.series_of(crl);
  for (const TrustSet::Revocations& held : before) {
    if (!held.flaw.empty() || !crl.flaw(read_wall_clock()).empty()) continue;
    if (crl.number() != 0 && crl.number() == held.crl.number() && serials != serials_in(held.crl)) {
      throw Error(Code::bad_configuration, whose + " has the number " +
                                               std::to_string(crl.number()) +
                                               ", as the keystore's has, but other entries" +
                                               advice + ", and make a fresh CRL");
    }
  }
  const bool is_taken = trust.add_crl(crl);
  if (!is_taken) return warn(whose + " is older than the keystore's, which stays");
  std::set<std::string> dropped = serials_in(before);
  for (const std::string& serial : serials_in(trust.series_of(crl))) dropped.erase(serial);
  if (!dropped.empty()) {
    warn(whose + " no longer lists " + std::to_string(dropped.size()) +
         " of the certificates that it had revoked, such as serial " + *dropped.begin() + advice);
  }
}

void add_intermediates_to_trust(TrustSet& trust, Chain bundle) {
  std::erase_if(bundle, [](const Certificate& certificate) {
    return (!certificate.is_authority() && !certificate.is_crl_signer()) ||
           certificate.is_self_signed();
  });
  TrustSet with_all = trust;
  for (const Certificate& link : bundle) with_all.add_intermediate(link);
  for (const Certificate& link : bundle) {
    if (with_all.leads_to_root(link)) trust.add_intermediate(link);
  }
}

void add_to_trust(TrustSet& trust, const Material& material,
                  const std::vector<std::string>& names) {
  add_certificates_to_trust(trust, material.certificates, names);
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
  const Path former = start_new_folder(folder, authority_manifest, force);
  if (parent != nullptr) parent->record(chain.front());
  const auto write = [&](const char* file, const std::string& text) {
    write_file(folder / file, bytes_of(text), Access::everyone, former / file);
  };
  write_file(folder / ca_key_file, key.stored.text.view(), Access::owner_only,
             like_for_secret(former, ca_key_file));
  write(ca_certificate_file, to_pem(chain));
  write(ca_crl_file, to_pem(crl));
  write(authority_manifest,
        JsonText::object().add("version", JsonText::number(1)).add("key", ca_key_file).indented());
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
  if (now + life > end && !warned_of_end_) {
    warned_of_end_ = true;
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
  const Path file = state_.folder / issued_folder / (certificate.serial() + ".crt");
  make_subfolder(file.parent_path());
  require_vacant(file, false);
  write_file(file, bytes_of(to_pem(Chain{certificate})), Access::everyone,
             state_.folder / ca_certificate_file);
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
