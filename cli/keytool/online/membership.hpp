// A keystore's side of its CA, with no network: where the CA is, and what may be stored of what it
// sends. Nothing from the CA changes the keystore's roots, keys or policy.
#pragma once

#include "cli/keytool/keystore_editor.hpp"
#include "cli/keytool/online/terms.hpp"
#include "keys/internal/contents.hpp"

namespace vouch::keytool {

/// agent.json. It is apart from the manifest, in which release 1.0 would refuse new fields.
struct AgentFile {
  std::string address;
  std::string invitation{};  ///< The id of the one that the keystore joined by, if any.

  static std::optional<AgentFile> read(const Path& folder);
  void write(const Path& folder) const;
};

/// The keystore at one moment.
struct Membership {
  Path folder;
  Principal principal;
  std::string address;
  Chain authorities;   ///< The CA that issued its signing certificate, and so on up to a root.
  Chain certificates;  ///< Its own from that CA, for signing first.
  TrustSet trust;      ///< For the CA's service.
  OpenedKey key;       ///< For signing.
  Watch watch;

  /// The key of `earlier`, which may be null, needs no passphrase again.
  static Membership read(const Path& folder, Passphrases passphrases, const Membership* earlier);

  std::shared_ptr<const Keyring> keyring() const;
  WallTime expiry() const;
  std::chrono::system_clock::time_point renewal_due() const;

  /// Stores those that are newer, and returns whether there were any. Throws, and stores none,
  /// unless each is the CA's for the same name and key.
  bool store_certificates(const std::vector<Bytes>& ders) const;
  /// CRLs that came some time ago may well be older than the keystore's, and get no warning.
  enum class Received { just_now, earlier };
  /// Stores those that are newer. Then it throws if one is forged or flawed.
  void store_crls(const std::vector<Bytes>& ders, const Log& log,
                  Received received = Received::just_now) const;
};

}  // namespace vouch::keytool
