// Changing a CA's folder. A command that is killed at any step leaves one that the next can use.
#pragma once

#include "cli/keytool/authority_folder.hpp"
#include "cli/keytool/ca/invitations.hpp"
#include "cli/keytool/ca/revocations.hpp"

namespace vouch::keytool {

/// A CA that is locked, and whose records have caught up with what release 1.0 did there.
class LockedAuthority {
 public:
  explicit LockedAuthority(const Path& folder);

  const AuthorityFolder& state() const { return state_; }
  IssuedIndex& issued() { return issued_; }
  RevokedKeys& revoked() { return revoked_; }
  Invitations invitations() const { return Invitations(state_.folder); }
  /// Whether `serve` has ever run on it.
  bool is_served() {
    return !issued_.of_name(service_name_of(state_.certificate()).name()).empty();
  }
  Invitation invite(const Principal& name, const std::string& address,
                    std::chrono::seconds life) const;
  /// Whether their keys were certified together.
  bool are_a_pair(const Certificate& signing, const Certificate& encryption);
  /// Whether its key, or the other key of its pair, is revoked.
  bool is_of_revoked_pair(const Certificate& certificate);

 protected:
  FolderLock lock_;
  AuthorityFolder state_;
  IssuedIndex issued_;
  RevokedKeys revoked_;
  CrlContents listed_;
  bool crl_is_complete_ = true;

 private:
  void take_in_certificates();
  void take_in_crl();
};

/// The same, with its key open.
class ActiveAuthority : public LockedAuthority {
 public:
  using PublicKeys = std::map<Purpose, KeyHandle>;

  ActiveAuthority(const Path& folder, Passphrases passphrases);
  /// With the key that an earlier one opened.
  ActiveAuthority(const Path& folder, Issuer issuer);

  /// `parent` is null for a root.
  static AuthorityFolder create(const Path& folder, const std::string& name, const OpenedKey& key,
                                std::chrono::seconds life, ActiveAuthority* parent, bool force);

  const Issuer& issuer() const { return issuer_; }

  /// A certificate for each key, in their order. Refuses a reserved name, and a key that is in a
  /// revoked certificate. None may leave the CA before issued().record() has them.
  Chain draft(const Principal& principal, const PublicKeys& keys, std::chrono::seconds life);
  /// The same, and records them.
  Chain certify(const Principal& principal, const PublicKeys& keys, std::chrono::seconds life);
  Certificate certify_service(EVP_PKEY& key, std::chrono::seconds life);

  /// Those of a name's certificates, and their keys. Returns how many were not revoked before.
  std::size_t revoke(std::string_view name, const std::vector<IssuedEntry>& certificates);
  /// A new CRL, which lasts as long as the last one unless `life` is given.
  void publish_crl(std::optional<std::chrono::seconds> life = {});
  /// Returns whether it was.
  bool publish_crl_if_due();

 private:
  Period period_for(std::chrono::seconds life);
  void refuse_revoked_key(const EVP_PKEY& key);

  Issuer issuer_;
  bool warned_of_end_ = false;
};

}  // namespace vouch::keytool
