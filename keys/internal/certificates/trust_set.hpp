// The roots, intermediates and CRLs that a keystore holds. A plain value.
#pragma once

#include <set>

#include "pki/internal/crl.hpp"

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
    Digest signer;  ///< Its key_digest().
    Crl crl;
    /// Crl::flaw(). A flawed CRL still revokes what it lists, but never counts as fresh.
    std::string flaw;

    /// The same for the CRLs that follow one another: those of one signer, issuer and scope.
    std::string series() const;
    bool operator==(const Revocations& other) const {
      return crl.der() == other.crl.der() && flaw == other.flaw;
    }
  };

  std::vector<Root> roots;
  std::vector<Certificate> intermediates;  ///< Not trusted: they complete chains, and sign CRLs.
  std::vector<Revocations> crls;  ///< Of each series the newest, and the newest that is flawed.
  bool refuse_stale_crl = false;
  /// If it is set, only what the CA with this key_digest() has itself issued is trusted.
  std::optional<Digest> sole_issuer;

  /// A root that is already here keeps its names, unless some are given. These five throw
  /// Error{Code::bad_configuration}.
  void add_root(const Certificate& root, const std::vector<std::string>& names = {});
  /// A CA, or a certificate that signs CRLs for one.
  void add_intermediate(const Certificate& intermediate);
  /// Takes the roots as roots and other CAs as intermediates, and leaves the rest. Needs a root.
  void add_bundle(const Chain& bundle, const std::vector<std::string>& names = {});
  /// Refuses a flawed one. False, with nothing changed, if a newer one is here.
  bool add_crl(const Crl& crl);
  /// For a CRL that a keystore has already, whose revocations must last even if it is flawed.
  void hold_crl(const Crl& crl);

  /// Drops the root, and whatever hangs from it alone. False if it is not here.
  bool remove_root(const Certificate& root);
  /// Keeps each CRL of `earlier` that is missing or older here, if its issuer is still here.
  void keep_newer_crls(const TrustSet& earlier);

  /// The keys of the roots that signatures lead to. Whether they are valid today is another matter.
  std::set<Digest> roots_above(const Certificate& certificate) const;
  bool leads_to_root(const Certificate& certificate) const {
    return !roots_above(certificate).empty();
  }
  /// The roots, and then the intermediates.
  std::vector<const Certificate*> authorities() const;
  /// The root or intermediate that signed the CRL, or null.
  const Certificate* signer_of(const Crl& crl) const;
  /// The CRLs here that are of its series.
  std::vector<Revocations> series_of(const Crl& crl) const;
  /// Whether any CRL here lists it.
  bool revokes(const Certificate& certificate) const;
  /// One for each flawed CRL.
  std::vector<std::string> warnings() const;

  bool operator==(const TrustSet&) const = default;
};

/// Throws Error{Code::bad_configuration} unless it will do for Root::names.
void check_name_pattern(const std::string& pattern);

}  // namespace vouch::detail
