#include "keys/src/folder/folder_origin.hpp"

#include <algorithm>
#include <set>

#include "text/internal/quoting.hpp"

namespace vouch {
namespace {

std::shared_ptr<detail::LiveKeys> watched_keys(const std::filesystem::path& folder,
                                               std::optional<KeyFiles> files,
                                               KeystoreOptions options) {
  const bool has_callback = options.passphrase != nullptr;
  detail::Passphrases passphrases =
      has_callback ? detail::Passphrases(std::move(options.passphrase))
                   : detail::Passphrases(detail::default_passphrase_source(),
                                         "set VOUCH_PASSPHRASE_FILE or VOUCH_PASSPHRASE");
  auto origin = std::make_unique<detail::FolderOrigin>(folder, std::move(files),
                                                       std::move(passphrases), has_callback);
  detail::KeystoreContents contents = origin->load().contents;
  return std::make_shared<detail::LiveKeys>(std::move(contents), std::move(origin));
}

}  // namespace

// Paths are made absolute, since a daemon may change its working directory later.
Keystore Keystore::open(const std::filesystem::path& folder, KeystoreOptions options) {
  if (folder.empty()) throw Error(Code::bad_configuration, "the keystore's path is empty");
  return Keystore(watched_keys(std::filesystem::absolute(folder), detail::foreign_files_in(folder),
                               std::move(options)));
}

Keystore Keystore::from_files(const KeyFiles& files, KeystoreOptions options) {
  if (files.certificate.empty() || files.key.empty() || files.roots.empty()) {
    throw Error(Code::bad_configuration, "from_files() needs a certificate, a key and roots");
  }
  using std::filesystem::absolute;
  KeyFiles whole{absolute(files.certificate),
                 detail::is_token_uri(files.key.native()) ? files.key : absolute(files.key),
                 absolute(files.roots)};
  return Keystore(watched_keys({}, std::move(whole), std::move(options)));
}

namespace detail {
namespace {

/// The application's passphrase callback, for one, may throw something other than an Error.
Error as_fault(const std::exception& failure, const Path& folder) {
  if (const auto* error = dynamic_cast<const Error*>(&failure)) return *error;
  return {Code::bad_configuration, shown(folder) + ": " + printable(failure.what())};
}

/// How long until a CRL that is dated in the future can be used, if there is one. At most a day.
std::optional<std::chrono::seconds> wait_for_early_crl(const TrustSet& trust) {
  const WallTime now = read_wall_clock();
  std::optional<std::chrono::seconds> wait;
  for (const TrustSet::Revocations& list : trust.crls) {
    const WallTime from = list.crl.usable_from();
    if (list.flaw.empty() || !list.crl.flaw(from).empty()) continue;
    wait = std::min(wait.value_or(std::chrono::days(1)), from - now);
  }
  return wait;
}

}  // namespace

std::shared_ptr<const KeystoreContents> load_keystore(const Path& folder, Passphrases passphrases) {
  return std::make_shared<KeystoreContents>(
      FolderOrigin(folder, foreign_files_in(folder), std::move(passphrases), true).load().contents);
}

FolderOrigin::FolderOrigin(Path folder, std::optional<KeyFiles> files, Passphrases passphrases,
                           bool asking_may_block)
    : folder_(std::move(folder)),
      files_(std::move(files)),
      has_had_manifest_(!files_),
      passphrases_(std::move(passphrases)),
      slow_(asking_may_block) {}

bool FolderOrigin::changed() const {
  const std::lock_guard lock(watch_mutex_);
  return Clock::now() >= retry_at_ || watch_.changed();
}

// It looks ahead, since the very change that is to be loaded may bring the first protected key.
bool FolderOrigin::load_may_block() const {
  if (slow_) return true;
  const auto is_protected = [&](Purpose purpose) {
    try {
      const Manifest manifest = manifest_now([](const Error& /*fault*/) {});
      const auto& files = manifest.identity(purpose);
      return files && protection_of_keys(folder_, files->key) != StoredKey::Form::plain;
    } catch (const std::exception&) {
      return false;  // The load will fail as quickly, and report it.
    }
  };
  if (is_protected(Purpose::signing) || is_protected(Purpose::encryption)) slow_ = true;
  return slow_;
}

void FolderOrigin::keep_watching(const Watch& watch, std::optional<Clock::duration> retry_after) {
  const std::lock_guard lock(watch_mutex_);
  watch_ = watch;
  retry_at_ = retry_after ? Clock::now() + *retry_after : Clock::time_point::max();
}

KeyOrigin::Loaded FolderOrigin::load() {
  // A fault may pass with no change to any file, as when the process was out of descriptors.
  constexpr std::chrono::seconds back_off{2};
  // A command may be at work in the folder. What was read while it changed is read again.
  constexpr int attempts = 4;
  if (last_.watch.changed()) faulty_loads_ = 0;
  for (int attempt = 1;; ++attempt) {
    Reading next;
    const auto settled = [&] { return attempt == attempts || !next.watch.changed(); };
    try {
      read(next);
    } catch (const std::exception& failure) {
      if (!settled()) continue;
      keep_watching(next.watch, back_off);
      throw as_fault(failure, folder_);
    }
    if (!settled()) continue;
    last_ = std::move(next);
    if (last_.faults.empty()) {
      faulty_loads_ = 0;
      keep_watching(last_.watch, wait_for_early_crl(last_.contents.trust->set()));
      return {last_.contents, std::nullopt};
    }
    // All that can be read is in, and a retry may ask for a passphrase: so these grow rarer.
    keep_watching(last_.watch, back_off * (1 << faulty_loads_));
    faulty_loads_ = std::min(faulty_loads_ + 1, 5);
    std::string message = last_.faults.front().message();
    if (last_.faults.size() > 1) {
      message += " (the first of " + std::to_string(last_.faults.size()) + " faults)";
    }
    return {last_.contents, Error(Code::bad_configuration, message)};
  }
}

void FolderOrigin::note_fault(Reading& next, const Error& fault) const {
  if (is_first_load()) throw Error(fault);
  next.faults.push_back(fault);
}

bool FolderOrigin::tolerate(Reading& next, const std::function<void()>& action) const {
  try {
    action();
    return true;
  } catch (const std::exception& failure) {
    note_fault(next, as_fault(failure, folder_));
  }
  return false;
}

Manifest FolderOrigin::manifest_now(const Manifest::OnFault& on_fault) const {
  if (!folder_.empty() && path_exists(folder_ / keystore_manifest)) has_had_manifest_ = true;
  if (files_ && !has_had_manifest_) return Manifest::of_files(folder_, *files_);
  return Manifest::read(folder_, on_fault);
}

bool FolderOrigin::read_manifest(Reading& next) const {
  if (!folder_.empty()) {
    next.watch.add(folder_ / keystore_manifest);
    next.watch.add(folder_ / named_peers_file);
  }
  if (files_) next.watch.add(folder_ / files_->certificate);
  const auto on_fault = [&](const Error& fault) { note_fault(next, fault); };
  if (!tolerate(next, [&] { next.manifest = manifest_now(on_fault); })) {
    next.manifest = last_.manifest;
    return has_had_manifest_ && path_exists(folder_ / keystore_manifest);
  }
  const Principal& before = last_.contents.principal;
  if (!is_first_load() && next.manifest.principal != before) {
    const Path named_in = files_ && !has_had_manifest_ ? files_->certificate : keystore_manifest;
    fail_at(folder_ / named_in, "the principal has changed from " + quote(before.name()) + " to " +
                                    quote(next.manifest.principal.name()) +
                                    ", which needs a restart");
  }
  return true;
}

std::shared_ptr<const Trust> FolderOrigin::read_trust(Reading& next) const {
  for (const std::string& file : next.manifest.trust_files()) next.watch.add(folder_ / file);
  next.trust_files = last_.trust_files;
  TrustSet trust = next.manifest.read_trust(
      folder_, [&](const Error& fault) { note_fault(next, fault); }, &next.trust_files);
  trust.keep_newer_crls(last_.contents.trust->set());
  std::size_t crl_bytes = 0;
  for (const TrustSet::Revocations& list : trust.crls) crl_bytes += list.crl.der().size();
  if (crl_bytes > 100'000) slow_ = true;
  return std::make_shared<Trust>(std::move(trust));
}

void FolderOrigin::read(Reading& next) {
  const KeystoreContents& before = last_.contents;
  const bool has_manifest = read_manifest(next);
  std::shared_ptr<const Trust> trust = read_trust(next);
  if (!has_manifest) {  // Keys that are missing with it have not been deleted.
    next.contents = before;
    next.contents.trust = std::move(trust);
    next.opened_keys = last_.opened_keys;
    return;
  }

  Manifest manifest = next.manifest;
  for (const auto& [peer, links] : before.policy.peers) manifest.policy.peers.try_emplace(peer);
  read_secret_keys(manifest, next);
  if (manifest.policy.peers.size() > max_watched_keys) slow_ = true;

  Passphrases passphrases = passphrases_;  // A copy, so that no passphrase outlasts the load.
  const auto identity = [&](Purpose purpose, std::shared_ptr<const Identity> kept) {
    if (!tolerate(next, [&] { kept = read_identity(manifest, purpose, passphrases, next); }) &&
        kept) {
      next.opened_keys.emplace(purpose, last_.opened_keys.at(purpose));
    }
    return kept;
  };
  next.contents = {.principal = manifest.principal,
                   .signing = identity(Purpose::signing, before.signing),
                   .encryption = identity(Purpose::encryption, before.encryption),
                   .trust = std::move(trust),
                   .policy = std::move(manifest.policy),
                   .cluster_keys = std::move(manifest.cluster_keys)};
}

std::shared_ptr<const Identity> FolderOrigin::read_identity(const Manifest& manifest,
                                                            Purpose purpose,
                                                            Passphrases& passphrases,
                                                            Reading& next) const {
  const std::optional<Manifest::IdentityFiles>& files = manifest.identity(purpose);
  if (!files) return nullptr;
  next.watch.add(folder_ / files->certificate);
  if (!is_token_uri(files->key)) next.watch.add(folder_ / files->key);
  Chain chain = manifest.read_chain(folder_, purpose);
  const std::vector<StoredKey> stored = read_keys(folder_, files->key, passphrases);

  // A key that is open already needs no passphrase again.
  std::optional<OpenedKey> opened;
  for (const auto& [use, known] : last_.opened_keys) {
    if (std::ranges::count(stored, known.stored.text, &StoredKey::text) != 0 &&
        same_public_key(*known.key.public_key(), *chain.front().public_key())) {
      opened = known;
    }
  }
  if (!opened) opened = find_key_for(chain.front(), stored, passphrases);
  if (!opened) {
    fail_at(folder_ / files->certificate, "it does not match the key " + printable(files->key));
  }
  if (purpose == Purpose::encryption && !opened->key.key) {
    fail_at(folder_ / keystore_manifest, "only the signing key can be on a token");
  }
  next.opened_keys.emplace(purpose, *opened);
  return std::make_shared<Identity>(std::move(chain), opened->key.key,
                                    purpose == Purpose::signing ? opened->key.signer : nullptr);
}

void FolderOrigin::read_secret_keys(Manifest& manifest, Reading& next) const {
  const std::vector<const TimedKey*> all = manifest.secret_keys();
  std::set<Path> watched;
  for (const TimedKey* key : all) {
    const Path file = folder_ / key->file;
    watched.insert(all.size() <= max_watched_keys ? file : file.parent_path());
  }
  for (const Path& path : watched) next.watch.add(path);

  const auto& known = last_.contents.policy.peers;
  const PeerPolicy stranger;
  for (auto& entry : manifest.policy.peers) {
    const Principal& name = entry.first;
    PeerPolicy& peer = entry.second;
    const PeerPolicy& before = known.contains(name) ? known.at(name) : stranger;
    read_generations(peer.to.keys, before.to.keys, next,
                     [&] { read_shared_keys(folder_, peer.to.keys, manifest.principal, name); });
    read_generations(peer.from.keys, before.from.keys, next,
                     [&] { read_shared_keys(folder_, peer.from.keys, name, manifest.principal); });
  }
  read_generations(manifest.cluster_keys, last_.contents.cluster_keys, next,
                   [&] { read_cluster_keys(folder_, manifest.cluster_keys); });
}

void FolderOrigin::read_generations(KeyGenerations& keys, const KeyGenerations& before,
                                    Reading& next, const std::function<void()>& read_files) const {
  const bool sound = tolerate(next, [&] {
    read_files();
    // A file that has gone was deleted, and its key ends. One that never came is a copy under way.
    for (const TimedKey& key : keys) {
      if (!key.secret.empty() || is_first_load()) continue;
      if (std::ranges::count(before, key.file, &TimedKey::file) != 0) continue;
      fail_at(folder_ / key.file, "vouch.json names this new key, but it is not there");
    }
  });
  if (sound) return;
  // The earlier keys stand in, but still end when their files go or their time is up.
  KeyGenerations kept = before;
  for (TimedKey& key : kept) {
    if (!path_exists(folder_ / key.file)) key.secret = {};
    const auto named = std::ranges::find(keys, key.file, &TimedKey::file);
    if (named != keys.end()) key.until = named->until;
  }
  keys = std::move(kept);
}

}  // namespace detail
}  // namespace vouch
