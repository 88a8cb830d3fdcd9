#include "cli/keytool/keystore_editor.hpp"

#include <algorithm>

#include "cli/keytool/trust_files.hpp"

namespace vouch::keytool {
namespace {

std::string certificate_file(Purpose purpose) { return std::string(to_string(purpose)) + ".crt"; }
std::string key_file(Purpose purpose) { return std::string(to_string(purpose)) + ".key"; }
std::string pending_file(Purpose purpose) { return "pending-" + key_file(purpose); }

/// Whether the keytool chose this name. It deletes no file that someone else named.
bool is_our_file(const Path& file) {
  const Path folder = file.parent_path();
  const std::string stem = file.stem();
  return (folder == "trust" || folder == "shared" || folder == "cluster") && stem.size() >= 16 &&
         stem.find_first_not_of("0123456789abcdef") == std::string::npos;
}

FolderLock lock_keystore(const Path& folder) {
  if (path_exists(folder / authority_manifest)) fail_at(folder, "it is a CA, not a keystore");
  return FolderLock(folder);
}

Secret key_file_text(Secret text, const std::vector<StoredKey>& rest) {
  for (const StoredKey& key : rest) text = concatenate(text.view(), key.text.view());
  return text;
}

void warn_of_skipped(const Error& error) {
  warn("skipped " + error.message() + "; the keystore cannot load unless that is replaced");
}

std::vector<StoredKey> keys_in_file_itself(const Path& file) {
  if (!path_exists(file)) return {};
  Passphrases none;
  return Material::parse(read_file(file, Symlink::refuse), file, none).keys;
}

}  // namespace

StoredKey::Form key_protection(const Path& folder, const Manifest& manifest, Purpose purpose) {
  try {
    if (const auto& files = manifest.identity(purpose))
      return protection_of_keys(folder, files->key);
  } catch (const Error& error) {
    warn("skipped " + error.message());
  }
  return StoredKey::Form::plain;
}

StoredKey::Form key_protection(const Path& folder, const Manifest& manifest) {
  return std::max(key_protection(folder, manifest, Purpose::signing),
                  key_protection(folder, manifest, Purpose::encryption));
}

bool is_keystore_of(const Path& folder, const Principal& principal) {
  return path_exists(folder / keystore_manifest) &&
         Manifest::read(folder, [](const Error& /*skipped*/) {}).principal == principal;
}

KeystoreEditor::KeystoreEditor(Path folder, FolderLock lock, Manifest manifest)
    : folder_(std::move(folder)),
      lock_(std::move(lock)),
      manifest_(std::move(manifest)),
      files_at_start_(dependent_files()) {
  for (const Purpose purpose : {Purpose::encryption, Purpose::signing}) {
    const auto& files = manifest_.identity(purpose);
    keys_at_start_.push_back(files ? files->key : pending_file(purpose));
  }
}

KeystoreEditor KeystoreEditor::open(const Path& folder) {
  require_keystore(folder);
  FolderLock lock = lock_keystore(folder);
  return {folder, std::move(lock), Manifest::read(folder, warn_of_skipped)};
}

KeystoreEditor KeystoreEditor::create(const Path& folder, const Principal& principal, bool force) {
  make_folder(folder);
  FolderLock lock = lock_keystore(folder);
  const Path former = start_new_folder(folder, keystore_manifest, force);
  KeystoreEditor editor(folder, std::move(lock), Manifest{.principal = principal});
  editor.former_ = former;
  return editor;
}

KeystoreEditor KeystoreEditor::open_or_create(const Path& folder, const Principal& principal,
                                              bool force) {
  if (path_exists(folder / keystore_manifest)) {
    KeystoreEditor existing = open(folder);
    if (existing.principal() == principal) return existing;
    if (!force) {
      fail_at(folder, "it is the keystore of " + quote_exactly(existing.principal().name()) +
                          ", not " + quote_exactly(principal.name()) +
                          "; --force moves what it holds into a subfolder, and starts afresh");
    }
  }
  return create(folder, principal, force);
}

std::string KeystoreEditor::stage_public(const std::string& file, const std::string& text) {
  before_manifest_.push_back({file, Secret(bytes_of(text)), Access::everyone});
  return file;
}

TrustSet KeystoreEditor::trust() const { return manifest_.read_trust(folder_, warn_of_skipped); }

void KeystoreEditor::set_trust(const TrustSet& set) {
  for (const auto& [file, text] : arrange_trust_files(folder_, manifest_, set)) {
    stage_public(file, text);
  }
  for (const std::string& warning : set.warnings()) warn(warning);
}

std::vector<StoredKey> KeystoreEditor::keys(Purpose purpose) const {
  const auto& files = manifest_.identity(purpose);
  if (!files || (!is_token_uri(files->key) && !path_exists(folder_ / files->key))) return {};
  Passphrases none;
  return read_keys(folder_, files->key, none);
}

std::vector<StoredKey> KeystoreEditor::own_keys(Purpose purpose) const {
  const auto& files = manifest_.identity(purpose);
  if (files && is_token_uri(files->key)) return {StoredKey::on_token(files->key)};
  if (!files || files->key != key_file(purpose)) return {};
  try {
    return keys_in_file_itself(folder_ / files->key);
  } catch (const Error&) {
    return {};  // A link, or a damaged file.
  }
}

bool KeystoreEditor::holds_key_of(Purpose purpose, const Certificate& other) const {
  const auto& files = manifest_.identity(purpose);
  if (!files || !path_exists(folder_ / files->certificate)) return false;
  return std::ranges::any_of(read_certificates(folder_ / files->certificate), [&](const auto& own) {
    return same_public_key(*own.public_key(), *other.public_key());
  });
}

void KeystoreEditor::set_chain(Purpose purpose, const Chain& chain) {
  auto& files = manifest_.identity(purpose);
  files = {stage_public(certificate_file(purpose), to_pem(chain)),
           files ? files->key : key_file(purpose)};
}

// For a moment the file holds the old key beside the new, so that either certificate finds its own.
void KeystoreEditor::set_identity(Purpose purpose, const Chain& chain, const StoredKey& key) {
  const std::string file = key_file(purpose);
  const std::vector<StoredKey> old = own_keys(purpose);
  before_manifest_.push_back({file, key_file_text(key.text, old), Access::owner_only});
  if (!old.empty()) after_manifest_.push_back({file, key.text, Access::owner_only});
  manifest_.identity(purpose) = {stage_public(certificate_file(purpose), to_pem(chain)), file};
}

std::vector<StoredKey> KeystoreEditor::pending_keys(Purpose purpose) const {
  return keys_in_file_itself(folder_ / pending_file(purpose));
}

void KeystoreEditor::add_pending_key(Purpose purpose, const StoredKey& key) {
  before_manifest_.push_back(
      {pending_file(purpose), key_file_text(key.text, pending_keys(purpose)), Access::owner_only});
}

void KeystoreEditor::drop_pending_key(Purpose purpose, const StoredKey& key) {
  std::vector<StoredKey> rest = pending_keys(purpose);
  std::erase_if(rest, [&](const StoredKey& other) { return other.text == key.text; });
  if (rest.empty()) return to_remove_.push_back(pending_file(purpose));
  after_manifest_.push_back({pending_file(purpose), key_file_text({}, rest), Access::owner_only});
}

void KeystoreEditor::choose_default(const Arguments& arguments, std::string_view usual) {
  if (manifest_.has_default && !arguments.has("--provider")) return;
  manifest_.policy.fallback = {arguments.get("--provider", std::string(usual))};
  manifest_.has_default = true;
}

KeyGenerations KeystoreEditor::shared_keys(const Principal& peer, Role self) {
  const auto found = manifest_.policy.peers.find(peer);
  if (found == manifest_.policy.peers.end()) return {};
  KeyGenerations& keys = found->second.link(self).keys;
  read_shared_keys(folder_, keys, self == Role::caller ? principal() : peer,
                   self == Role::caller ? peer : principal());
  return keys;
}

void KeystoreEditor::share(const Principal& peer, Role self, const Secret& secret,
                           std::chrono::seconds overlap) {
  shared_keys(peer, self);  // Read, so that the rotation can tell which of them still count.
  manifest_.policy.share(peer, self,
                         self == Role::caller ? shared_key(secret, principal(), peer)
                                              : shared_key(secret, peer, principal()),
                         read_wall_clock(), overlap);
}

void KeystoreEditor::stage_new_secrets(KeyGenerations& keys, const std::string& subfolder,
                                       const char* label) {
  for (TimedKey& key : keys) {
    if (!key.file.empty()) continue;
    key.file = subfolder + "/" + to_hex(key.id) + ".key";
    before_manifest_.push_back({key.file, to_pem(label, key.secret.view()), Access::owner_only});
  }
}

std::set<std::string> KeystoreEditor::dependent_files() const {
  std::set<std::string> files;
  for (const std::string& file : manifest_.trust_files()) files.insert(file);
  for (const TimedKey* key : manifest_.secret_keys()) files.insert(key->file);
  return files;
}

Path KeystoreEditor::like_of(const std::string& file, Access access) const {
  if (!former_.empty()) {
    if (access == Access::everyone) return former_ / keystore_manifest;
    return like_for_secret(former_, file);
  }
  if (access == Access::everyone) return folder_ / keystore_manifest;
  Path secret;
  for (const std::string& known : files_at_start_) {
    if (!known.ends_with(".key") || !path_exists(folder_ / known)) continue;
    secret = folder_ / known;
    if (Path(known).parent_path() == Path(file).parent_path()) return secret;
  }
  for (const std::string& key : keys_at_start_) {
    if (Path like = like_for_secret(folder_, key); !like.empty()) return like;
  }
  return secret;
}

void KeystoreEditor::save() {
  for (auto& [name, peer] : manifest_.policy.peers) {
    stage_new_secrets(peer.to.keys, "shared", shared_key_label);
    stage_new_secrets(peer.from.keys, "shared", shared_key_label);
  }
  stage_new_secrets(manifest_.cluster_keys, "cluster", cluster_key_label);
  const auto write_all = [&](std::vector<Write>& writes) {
    for (const Write& write : std::exchange(writes, {})) {
      make_subfolder((folder_ / write.file).parent_path());
      write_file(folder_ / write.file, write.content.view(), write.access,
                 like_of(write.file, write.access));
    }
  };
  write_all(before_manifest_);
  manifest_.write(folder_, like_of(keystore_manifest, Access::everyone));
  finish_new_folder(folder_);
  write_all(after_manifest_);

  const std::set<std::string> wanted = dependent_files();
  for (const std::string& file : std::exchange(files_at_start_, wanted)) {
    if (!wanted.contains(file) && is_our_file(file)) to_remove_.push_back(file);
  }
  for (const std::string& file : std::exchange(to_remove_, {})) remove_file(folder_ / file);
}

}  // namespace vouch::keytool
