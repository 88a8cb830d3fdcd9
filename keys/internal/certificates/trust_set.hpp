// The roots, intermediates and CRLs that a keystore holds. A plain value.
#pragma once

#include "pki/internal/x509.hpp"

namespace vouch::detail {

struct TrustSet {
  struct Root {
    Certificate certificate;
    /// The names that it may vouch for, or none for any. One '*' in each stands for any text.
    std::vector<std::string> names;

    bool may_vouch_for(std::string_view name) const;
    bool operator==(const Root&) const = default;
  };

  /// A CRL whose signature has been checked.
  struct Revocations {
    Digest issuer;  ///< The signer's key_digest().
    Crl crl;

    bool operator==(const Revocations& other) const { return crl.der() == other.crl.der(); }
  };

  std::vector<Root> roots;
  std::vector<Certificate> intermediates;  ///< Not trusted: they complete chains, and sign CRLs.
  std::vector<Revocations> crls;           ///< The newest for each issuer and scope.
  bool refuse_stale_crl = false;

  /// A root that is already here keeps its names, unless some are given. These three throw
  /// Error{Code::bad_configuration}.
  void add_root(const Certificate& root, const std::vector<std::string>& names = {});
  void add_intermediate(const Certificate& intermediate);
  /// False, with nothing changed, if a newer one is here.
  bool add_crl(const Crl& crl);

  /// Drops the root, and whatever hangs from it alone. False if it is not here.
  bool remove_root(const Certificate& root);
  /// Keeps each CRL of `earlier` that is missing or older here, if its issuer is still here.
  void keep_newer_crls(const TrustSet& earlier);

  /// Whether signatures lead from it to a root. Whether they are valid today is another matter.
  bool leads_to_root(const Certificate& certificate) const;
  /// The root or intermediate that signed the CRL, or null.
  const Certificate* signer_of(const Crl& crl) const;
  /// The CRL here that has the same issuer and scope, or null.
  const Crl* counterpart_of(const Crl& crl) const;
  bool has_crl_of(const Certificate& authority) const;
  /// Whether any CRL here lists it.
  bool revokes(const Certificate& certificate) const;

  bool operator==(const TrustSet&) const = default;
};

}  // namespace vouch::detail
