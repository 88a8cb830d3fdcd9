// Changing a keystore's folder (docs/reference/key-formats.md). Nothing is written until save(),
// which works in an order that leaves a keystore that loads after every step.
#pragma once

#include <set>

#include "cli/keytool/options.hpp"
#include "keys/internal/folder/manifest.hpp"

namespace vouch::keytool {

/// The form of the private key for that purpose. Plain if there is none, and, with a warning, if it
/// cannot be read.
StoredKey::Form key_protection(const Path& folder, const Manifest& manifest, Purpose purpose);
/// The better of the two.
StoredKey::Form key_protection(const Path& folder, const Manifest& manifest);

bool is_keystore_of(const Path& folder, const Principal& principal);

/// Holds the folder's lock. A command that also locks a CA does that first.
class KeystoreEditor {
 public:
  static KeystoreEditor open(const Path& folder);
  /// A folder that holds anything needs `force`.
  static KeystoreEditor create(const Path& folder, const Principal& principal, bool force);
  /// open() if the folder is that principal's keystore, and otherwise create().
  static KeystoreEditor open_or_create(const Path& folder, const Principal& principal, bool force);

  const Path& folder() const { return folder_; }
  const Principal& principal() const { return manifest_.principal; }
  Manifest& manifest() { return manifest_; }

  /// Skips, with a warning, a file that cannot be read, so that set_trust() can replace it.
  TrustSet trust() const;
  void set_trust(const TrustSet& set);

  Chain chain(Purpose purpose) const { return manifest_.read_chain(folder_, purpose); }
  /// Still closed. Empty if there is no certificate for that purpose.
  std::vector<StoredKey> keys(Purpose purpose) const;
  /// The same, but none that a path or a link leads to: root may be at work in a user's keystore,
  /// and must not take another's key for theirs.
  std::vector<StoredKey> own_keys(Purpose purpose) const;
  /// Whether its certificate for that purpose has the same key as `other`.
  bool holds_key_of(Purpose purpose, const Certificate& other) const;
  /// A new chain for the key that is there.
  void set_chain(Purpose purpose, const Chain& chain);
  void set_identity(Purpose purpose, const Chain& chain, const StoredKey& key);

  /// Keys that `request` made, which wait for their certificate.
  std::vector<StoredKey> pending_keys(Purpose purpose) const;
  void add_pending_key(Purpose purpose, const StoredKey& key);
  void drop_pending_key(Purpose purpose, const StoredKey& key);

  /// Sets the default to --provider, or to `usual` if none has ever been chosen.
  void choose_default(const Arguments& arguments, std::string_view usual);

  /// With their secrets.
  KeyGenerations shared_keys(const Principal& peer, Role self);
  void share(const Principal& peer, Role self, const Secret& secret, std::chrono::seconds overlap);

  void save();

 private:
  struct Write {
    std::string file;
    Secret content;
    Access access;
  };

  KeystoreEditor(Path folder, FolderLock lock, Manifest manifest);
  std::string stage_public(const std::string& file, const std::string& text);
  void stage_new_secrets(KeyGenerations& keys, const std::string& subfolder, const char* label);
  /// The files that only the manifest gives a meaning to, and that go when it drops them.
  std::set<std::string> dependent_files() const;
  /// The file that a new one is to be as readable as, or none.
  Path like_of(const std::string& file, Access access) const;

  Path folder_;
  FolderLock lock_;
  Manifest manifest_;
  std::set<std::string> files_at_start_;
  std::vector<std::string> keys_at_start_;
  Path former_;  ///< For a new keystore: where what the folder held has moved.
  std::vector<Write> before_manifest_;
  std::vector<Write> after_manifest_;
  std::vector<std::string> to_remove_;
};

}  // namespace vouch::keytool
