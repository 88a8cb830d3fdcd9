#include "cli/keytool/ca/active_authority.hpp"

#include <algorithm>

#include "cli/keytool/ca/layout.hpp"
#include "keys/internal/folder/manifest.hpp"
#include "text/internal/json_text.hpp"

namespace vouch::keytool {
namespace {

/// The longest that release 1.0 is taken to need for both of a keystore's certificates.
constexpr std::chrono::seconds time_for_a_pair{10};

Issuer open_issuer(const AuthorityFolder& ca, Passphrases& passphrases) {
  const std::optional<OpenedKey> opened =
      find_key_for(ca.certificate(), read_keys(ca.folder, ca.key, passphrases), passphrases);
  if (!opened) fail_at(ca.folder / ca_certificate_file, "it does not match the CA's key");
  if (!opened->key.signer) fail_at(ca.folder / ca_certificate_file, signature_key_rule);
  return {ca.certificate(), opened->key.signer};
}

}  // namespace

LockedAuthority::LockedAuthority(const Path& folder)
    : lock_(require_ca(folder)),
      state_(AuthorityFolder::read(folder)),
      issued_(folder),
      revoked_(folder),
      listed_(folder) {
  if (!listed_.agrees_with(state_.crl)) take_in_crl();
  take_in_certificates();
}

void LockedAuthority::take_in_crl() {
  for (const Crl::Entry& entry : state_.crl.entries()) {
    if (listed_.has(entry.serial)) continue;
    const std::optional<Certificate> certificate = state_.issued(entry.serial);
    listed_.add(entry.serial, certificate ? certificate->not_after() : end_of_time,
                entry.revoked_at);
    if (!certificate) continue;
    const std::string name = certificate->name().text;
    const bool is_news = revoked_.add(name, IssuedEntry::of(*certificate), entry.revoked_at);
    if (is_news) invitations().void_all_of(name);
  }
  revoked_.flush();
  crl_is_complete_ = listed_.save(state_.crl);
}

// Release 1.0 knows only the CRL, so it may have certified a revoked key that has left that. Nor
// does it reserve any name. The service replaces a certificate of its own that is caught here.
void LockedAuthority::take_in_certificates() {
  bool has_listed = false;
  const auto on_found = [&](const Certificate& certificate) {
    const bool is_reserved = is_reserved_name(certificate.name().text);
    const std::optional<WallTime> at =
        is_reserved ? read_wall_clock() : revoked_.revocation_of(certificate);
    if (!at || has_lapsed(certificate.not_after())) return;
    listed_.add(certificate.serial(), certificate.not_after(), *at);
    has_listed = true;
  };
  issued_.catch_up(on_found, [&] {
    if (has_listed) crl_is_complete_ = listed_.save(state_.crl);
  });
}

Invitation LockedAuthority::invite(const Principal& name, const std::string& address,
                                   std::chrono::seconds life) const {
  state_.check_name(name);
  Invitation invitation{name,
                        address,
                        service_name_of(state_.certificate()),
                        sha256(state_.chain.back().der()),
                        read_wall_clock() + life,
                        new_key_secret()};
  invitations().add(invitation);
  return invitation;
}

bool LockedAuthority::are_a_pair(const Certificate& signing, const Certificate& encryption) {
  const Words partners = issued_.partners_of(key_id(*signing.public_key())).value_or(Words());
  if (!partners.empty()) return std::ranges::count(partners, key_id(*encryption.public_key())) != 0;
  return std::chrono::abs(signing.not_before() - encryption.not_before()) <= time_for_a_pair;
}

bool LockedAuthority::is_of_revoked_pair(const Certificate& certificate) {
  const auto is_revoked = [&](const std::string& key) {
    return revoked_.serial_with(key).has_value();
  };
  const std::string key = key_id(*certificate.public_key());
  if (is_revoked(key) || state_.crl.revocation_of(certificate)) return true;
  if (const auto partners = issued_.partners_of(key)) {
    return std::ranges::any_of(*partners, is_revoked);
  }
  // Release 1.0 noted no pairs, but made each within a moment. If the name's revoked keys from that
  // moment do not pair up among themselves, one of them may be this key's partner.
  const std::vector<IssuedEntry> entries = issued_.of_name(certificate.name().text);
  return std::ranges::any_of(entries, [&](const IssuedEntry& own) {
    if (own.key != key) return false;
    std::set<std::string> of_its_use;
    std::set<std::string> of_the_other;
    for (const IssuedEntry& entry : entries) {
      if (std::chrono::abs(entry.not_before - own.not_before) > time_for_a_pair) continue;
      if (!is_revoked(entry.key)) continue;
      (entry.encrypts == own.encrypts ? of_its_use : of_the_other).insert(entry.key);
    }
    return of_the_other.size() > of_its_use.size();
  });
}

// The key is opened before the lock is taken, or a prompt would hold up a running service.
ActiveAuthority::ActiveAuthority(const Path& folder, Passphrases passphrases)
    : ActiveAuthority(folder, open_issuer(AuthorityFolder::read(require_ca(folder)), passphrases)) {
}

ActiveAuthority::ActiveAuthority(const Path& folder, Issuer issuer)
    : LockedAuthority(folder), issuer_(std::move(issuer)) {
  if (issuer_.certificate() != state_.certificate()) {
    fail_at(folder / ca_certificate_file, "it has been replaced, so start this command again");
  }
}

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
  if (parent != nullptr) parent->issued_.record({chain.front()});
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

void ActiveAuthority::refuse_revoked_key(const EVP_PKEY& key) {
  const std::optional<std::string> serial = revoked_.serial_with(key_id(key));
  if (!serial) return;
  const std::optional<Certificate> revoked = state_.issued(*serial);
  fail_at(state_.folder, "it has revoked a certificate" +
                             (revoked ? " of " + quote(revoked->name().text) : "") +
                             " with the same key (serial " + *serial +
                             "); new keys are needed, as from vouch-keytool request --new-keys");
}

Chain ActiveAuthority::draft(const Principal& principal, const PublicKeys& keys,
                             std::chrono::seconds life) {
  refuse_reserved_name(principal);
  for (const auto& [purpose, key] : keys) refuse_revoked_key(*key);
  const Period period = period_for(life);
  Chain certificates;
  for (const auto& [purpose, key] : keys) {
    certificates.push_back(issuer_.certify(principal, purpose, *key, period));
  }
  return certificates;
}

Chain ActiveAuthority::certify(const Principal& principal, const PublicKeys& keys,
                               std::chrono::seconds life) {
  Chain certificates = draft(principal, keys, life);
  issued_.record(certificates);
  return certificates;
}

Certificate ActiveAuthority::certify_service(EVP_PKEY& key, std::chrono::seconds life) {
  const Principal name = service_name_of(state_.certificate());
  Certificate certificate = issuer_.certify(name, Purpose::signing, key, period_for(life));
  issued_.record({certificate});
  return certificate;
}

std::size_t ActiveAuthority::revoke(std::string_view name,
                                    const std::vector<IssuedEntry>& certificates) {
  const WallTime now = read_wall_clock();
  std::vector<IssuedEntry> news;
  for (const IssuedEntry& entry : certificates) {
    const bool has_left_crl = has_lapsed(entry.not_after) && revoked_.serial_with(entry.key);
    if (!listed_.has(entry.serial) && !has_left_crl) news.push_back(entry);
  }
  for (const IssuedEntry& entry : news) listed_.add(entry.serial, entry.not_after, now);
  for (const IssuedEntry& entry : certificates) revoked_.add(name, entry, now);
  revoked_.flush();
  if (!news.empty() || !crl_is_complete_) publish_crl();
  return news.size();
}

void ActiveAuthority::publish_crl(std::optional<std::chrono::seconds> life) {
  const Crl& last = state_.crl;
  const Period period = Period::starting(
      read_wall_clock(), life.value_or(last.next_update() - last.this_update() - backdating));
  // A served CA sends its CRL to every principal. Any other's is copied by hand, and may be all
  // that a peer has to check old evidence with.
  listed_.drop_lapsed(is_served() ? 0 : CrlContents::max_lapsed_offline);
  Crl crl = issuer_.list_revoked(listed_.all(), last.number() + 1, period);
  write_file(state_.folder / ca_crl_file, bytes_of(to_pem(crl)), Access::everyone);
  state_.crl = std::move(crl);
  crl_is_complete_ = listed_.save(state_.crl);
}

bool ActiveAuthority::publish_crl_if_due() {
  if (crl_is_complete_ && !state_.crl_is_due()) return false;
  publish_crl();
  return true;
}

}  // namespace vouch::keytool
