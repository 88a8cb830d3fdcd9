// A CA's folder (docs/reference/key-formats.md). Every change to it is one atomic write, so a
// command that is killed has either happened or not, and reading it needs no lock.
#pragma once

#include "cli/keytool/options.hpp"
#include "keys/internal/certificates/issuer.hpp"
#include "keys/internal/certificates/trust_set.hpp"

namespace vouch::keytool {

/// What anyone may know of a CA.
struct AuthorityFolder {
  Path folder;
  std::string key;  ///< A file, or a `pkcs11:` URI.
  Chain chain;      ///< The CA's own certificate first, and its root last.
  Crl crl;          ///< The record of what has been revoked.

  static AuthorityFolder read(const Path& folder);

  const Certificate& certificate() const { return chain.front(); }
  /// Oldest first.
  Chain issued() const;
  /// check_new_name(), unless it has issued to that name before.
  void check_name(const Principal& principal) const;
  bool crl_is_due() const;
  /// What a keystore needs in order to trust it.
  Material published() const { return {.certificates = chain, .crls = {crl}}; }
};

/// Warns of a CRL that is older than the set's or drops revocations, and refuses one that is
/// flawed, or has the same number and other entries.
void add_crl_to_trust(TrustSet& trust, const Crl& crl);
/// Adds those of the bundle's CAs and CRL signers that lead to a root.
void add_intermediates_to_trust(TrustSet& trust, Chain bundle);
/// Adds roots, limited to `names` if there are any, and intermediates and CRLs. Leaves out, with a
/// warning, certificates that lead to no root.
void add_to_trust(TrustSet& trust, const Material& material,
                  const std::vector<std::string>& names = {});

/// A CA that is locked, with its key open.
class ActiveAuthority {
 public:
  ActiveAuthority(const Path& folder, Passphrases passphrases);

  /// `parent` is null for a root.
  static AuthorityFolder create(const Path& folder, const std::string& name, const OpenedKey& key,
                                std::chrono::seconds life, ActiveAuthority* parent, bool force);

  const AuthorityFolder& state() const { return state_; }

  /// The chain for a principal to present. The CA has recorded the certificate by then.
  /// Refuses a key that is in a revoked certificate.
  Chain certify(const Principal& principal, Purpose purpose, EVP_PKEY& key,
                std::chrono::seconds life);
  /// A new CRL that also lists `serials`, and lasts as long as the last one unless `life` is given.
  void publish_crl(const std::vector<std::string>& serials = {},
                   std::optional<std::chrono::seconds> life = {});
  void publish_crl_if_due();

 private:
  Period period_for(std::chrono::seconds life);
  void refuse_revoked_key(const EVP_PKEY& key) const;
  void record(const Certificate& certificate) const;

  FolderLock lock_;
  AuthorityFolder state_;
  Issuer issuer_;
  bool warned_of_end_ = false;
};

}  // namespace vouch::keytool
