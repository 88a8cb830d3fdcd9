// A CA's folder (docs/reference/key-formats.md). Each of its files is replaced in one step, so
// reading it needs no lock. ca/active_authority.hpp changes it.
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
  std::optional<Certificate> issued(const std::string& serial) const;
  /// Those that the operator has handed to an intermediate.
  std::vector<Crl> parent_crls() const;
  /// When it revoked the certificate, also if that has since left the CRL.
  std::optional<WallTime> revocation_of(const Certificate& certificate) const;
  /// refuse_reserved_name(), and check_new_name() unless it has issued to that name before.
  void check_name(const Principal& principal) const;
  bool crl_is_due() const;
  /// What a keystore needs in order to trust it.
  Material published() const { return {.certificates = chain, .crls = {crl}}; }
};

/// Throws, saying what the folder is instead, unless it is a CA's.
const Path& require_ca(const Path& folder);
void refuse_reserved_name(const Principal& principal);
/// The chain for a principal to present. `authorities` run from its CA to the root.
Chain presented_with(const Certificate& certificate, const Chain& authorities);

using Warn = std::function<void(const std::string& warning)>;

/// Warns of a CRL that is older than the set's or drops revocations, and refuses one that is
/// flawed, or has the same number and other entries.
void add_crl_to_trust(TrustSet& trust, const Crl& crl, const Warn& tell = warn);
/// Adds those of the bundle's CAs and CRL signers that lead to a root.
void add_intermediates_to_trust(TrustSet& trust, Chain bundle);
/// Adds roots, limited to `names` if there are any, and intermediates and CRLs. Leaves out, with a
/// warning, certificates that lead to no root.
void add_to_trust(TrustSet& trust, const Material& material,
                  const std::vector<std::string>& names = {});

}  // namespace vouch::keytool
