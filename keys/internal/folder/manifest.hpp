// vouch.json and vouch.peers, and reading the files that they name (docs/reference/key-formats.md).
#pragma once

#include <functional>
#include <map>
#include <optional>

#include "keys/internal/certificates/trust_set.hpp"
#include "keys/internal/folder/writing.hpp"
#include "keys/internal/policy.hpp"
#include "pki/internal/material.hpp"

namespace vouch::detail {

inline constexpr const char* keystore_manifest = "vouch.json";
/// Every peer that was ever named, so that one whose entry is deleted stays denied.
inline constexpr const char* named_peers_file = "vouch.peers";
/// Where the keystore's CA is served.
inline constexpr const char* agent_file = "agent.json";
inline constexpr const char* authority_manifest = "ca.json";

inline constexpr const char* shared_key_label = "VOUCH SHARED KEY";
inline constexpr const char* cluster_key_label = "VOUCH CLUSTER KEY";

struct Manifest {
  struct IdentityFiles {
    std::string certificate;
    std::string key;  ///< A file, or a `pkcs11:` URI.
  };
  struct RootFile {
    std::string certificate;
    std::vector<std::string> names;
  };

  Principal principal;
  std::optional<IdentityFiles> signing;
  std::optional<IdentityFiles> encryption;
  std::vector<RootFile> roots;
  std::vector<std::string> intermediates;
  std::vector<std::string> crls;
  bool refuse_stale_crl = false;
  bool has_default = false;  ///< Whether anyone has chosen policy.fallback.
  Policy policy;             ///< Its keys, like the cluster's, have files and no secrets yet.
  KeyGenerations cluster_keys;

  /// False if vouch.peers could not be read. write() then leaves that file alone.
  bool knows_named_peers = true;

  /// Hears of a file that cannot be read, and may throw. If it is unset, the Error is thrown.
  using OnFault = std::function<void(const Error&)>;
  /// What each file of roots, intermediates and CRLs held when it was last of use.
  using TrustFiles = std::map<std::string, Material>;

  /// A fault in vouch.json is always thrown.
  static Manifest read(const Path& folder, const OnFault& on_fault = {});
  /// What stands in for one where another system keeps the files.
  static Manifest of_files(const Path& folder, const KeyFiles& files);
  /// Whichever of those two suits the folder.
  static Manifest read_or_infer(const Path& folder);
  /// `like` is for write_file().
  void write(const Path& folder, const Path& like = {}) const;

  std::optional<IdentityFiles>& identity(Purpose purpose) {
    return purpose == Purpose::signing ? signing : encryption;
  }
  const std::optional<IdentityFiles>& identity(Purpose purpose) const {
    return purpose == Purpose::signing ? signing : encryption;
  }
  /// The peers in the order of their names.
  std::vector<const std::pair<const Principal, PeerPolicy>*> sorted_peers() const;
  /// Every shared key and cluster key.
  std::vector<const TimedKey*> secret_keys() const;
  /// Every file of roots, intermediates and CRLs.
  std::vector<std::string> trust_files() const;

  /// For every link and for the cluster, as read_shared_keys() does.
  void read_secret_keys(const Path& folder);
  /// A broken file holds back no other. `last_good` stands in for it, and is brought up to date.
  TrustSet read_trust(const Path& folder, const OnFault& on_fault = {},
                      TrustFiles* last_good = nullptr) const;
  /// The principal's own chain, checked for its name and purpose. Empty if it has none.
  Chain read_chain(const Path& folder, Purpose purpose) const;
};

/// The names of cert-manager's or spiffe-helper's files, if they are in the folder.
std::optional<KeyFiles> foreign_pair_in(const Path& folder);
/// The same, but nothing if it shows any sign of having had a manifest, whose denials would be
/// lost.
std::optional<KeyFiles> foreign_files_in(const Path& folder);
/// Throws, saying what the folder is instead, unless it has a vouch.json.
void require_keystore(const Path& folder);

/// Fills in the ids and secrets. A key whose file is missing is left without, and so unusable.
void read_shared_keys(const Path& folder, KeyGenerations& keys, const Principal& caller,
                      const Principal& owner);
void read_cluster_keys(const Path& folder, KeyGenerations& keys);

}  // namespace vouch::detail
