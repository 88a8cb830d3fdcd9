#include "keys/src/folder/folder_origin.hpp"

#include <algorithm>
#include <set>

#include "core/src/text.hpp"

namespace vouch {

Keystore Keystore::open(const std::filesystem::path& folder, KeystoreOptions options) {
  if (folder.empty()) throw Error(Code::bad_configuration, "the keystore's path is empty");
  const bool has_callback = options.passphrase != nullptr;
  detail::Passphrases passphrases =
      has_callback ? detail::Passphrases(std::move(options.passphrase))
                   : detail::Passphrases(detail::default_passphrase_source(),
                                         "set VOUCH_PASSPHRASE_FILE or VOUCH_PASSPHRASE");
  // A daemon may change its working directory later.
  auto origin = std::make_unique<detail::FolderOrigin>(std::filesystem::absolute(folder),
                                                       std::move(passphrases), has_callback);
  detail::Contents contents = origin->load();
  return Keystore(std::make_shared<detail::LiveKeys>(std::move(contents), std::move(origin)));
}

namespace detail::inline keying {

FolderOrigin::FolderOrigin(Path folder, Passphrases passphrases, bool asking_may_block)
    : folder_(std::move(folder)), passphrases_(std::move(passphrases)), slow_(asking_may_block) {}

bool FolderOrigin::changed() const {
  const std::lock_guard lock(watch_mutex_);
  return watch_.changed();
}

Contents FolderOrigin::load() {
  // A command may be at work in the folder. What was read while it changed is read again.
  constexpr int attempts = 4;
  for (int attempt = 1;; ++attempt) {
    Watch watch;
    const auto settled = [&] {
      if (attempt < attempts && watch.changed()) return false;
      const std::lock_guard lock(watch_mutex_);
      watch_ = watch;
      return true;
    };
    try {
      Memory next;
      Contents contents = read(watch, next);
      if (!settled()) continue;
      last_ = std::move(next);
      return contents;
    } catch (const Error&) {
      if (settled()) throw;
    } catch (const std::exception& failure) {  // as from the application's passphrase callback
      if (settled()) fail_at(folder_, printable(failure.what()));
    }
  }
}

Contents FolderOrigin::read(Watch& watch, Memory& next) {
  watch.add(folder_ / keystore_manifest);
  watch.add(folder_ / named_peers_file);
  Manifest manifest = Manifest::read(folder_);
  if (!last_.principal.empty() && manifest.principal != last_.principal) {
    fail_at(folder_ / keystore_manifest,
            "the principal has changed from " + quote(last_.principal.name()) + " to " +
                quote(manifest.principal.name()) + ", which needs a restart");
  }
  next.principal = manifest.principal;

  for (const std::string& file : manifest.trust_files()) watch.add(folder_ / file);
  next.trust = manifest.read_trust(folder_);
  next.trust.keep_newer_crls(last_.trust);

  for (const Principal& peer : last_.peers) manifest.policy.peers.try_emplace(peer);
  for (const auto& [peer, links] : manifest.policy.peers) next.peers.push_back(peer);
  read_secret_keys(manifest, watch, next);

  Passphrases passphrases = passphrases_;  // A copy, so that no passphrase outlasts the load.
  Contents contents{
      .principal = manifest.principal,
      .signing = read_identity(manifest, Purpose::signing, passphrases, watch, next),
      .encryption = read_identity(manifest, Purpose::encryption, passphrases, watch, next),
      .trust = std::make_shared<Trust>(next.trust),
      .policy = std::move(manifest.policy),
      .cluster_keys = std::move(manifest.cluster_keys)};

  std::size_t crl_bytes = 0;
  for (const TrustSet::Revocations& list : next.trust.crls) crl_bytes += list.crl.der().size();
  const auto is_protected = [](const OpenedKey& key) {
    return key.stored.form != StoredKey::Form::plain;
  };
  if (next.peers.size() > max_watched_keys || crl_bytes > 100'000 ||
      std::ranges::any_of(next.opened_keys, is_protected)) {
    slow_ = true;
  }
  return contents;
}

std::shared_ptr<const Identity> FolderOrigin::read_identity(const Manifest& manifest,
                                                            Purpose purpose,
                                                            Passphrases& passphrases, Watch& watch,
                                                            Memory& next) const {
  const std::optional<Manifest::IdentityFiles>& files = manifest.identity(purpose);
  if (!files) return nullptr;
  watch.add(folder_ / files->certificate);
  if (!is_token_uri(files->key)) watch.add(folder_ / files->key);
  Chain chain = manifest.read_chain(folder_, purpose);
  const std::vector<StoredKey> stored = read_keys(folder_, files->key, passphrases);

  // A key that is open already needs no passphrase again.
  std::optional<OpenedKey> opened;
  for (const OpenedKey& known : last_.opened_keys) {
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
  next.opened_keys.push_back(*opened);
  return std::make_shared<Identity>(std::move(chain), opened->key.key,
                                    purpose == Purpose::signing ? opened->key.signer : nullptr);
}

void FolderOrigin::read_secret_keys(Manifest& manifest, Watch& watch, Memory& next) const {
  const std::vector<const TimedKey*> all = manifest.secret_keys();
  std::set<Path> watched;
  for (const TimedKey* key : all) {
    const Path file = folder_ / key->file;
    watched.insert(all.size() <= max_watched_keys ? file : file.parent_path());
  }
  for (const Path& path : watched) watch.add(path);

  manifest.read_secret_keys(folder_);

  // A file that has gone was deleted, and its key ends. One that never came is a copy under way.
  for (const TimedKey* key : all) {
    if (key->secret.empty() && !last_.principal.empty() && !last_.key_files.contains(key->file)) {
      fail_at(folder_ / key->file, "vouch.json names this new key, but it is not there");
    }
    next.key_files.insert(key->file);
  }
}

}  // namespace detail::inline keying
}  // namespace vouch
