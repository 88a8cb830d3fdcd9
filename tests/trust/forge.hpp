// Certificates and CRLs of any shape, as other CAs make them. Extensions are written as in
// openssl.cnf, one a line, with any sections after them.
#pragma once

#include "keys/internal/certificates/trust.hpp"
#include "pki/internal/pem.hpp"

namespace vouch::test {

struct Forged {
  detail::Certificate certificate;
  detail::KeyHandle key;

  std::string pem() const { return detail::to_pem(detail::Chain{certificate}); }
  std::string key_pem() const;
};

struct CertificateShape {
  std::string extensions{};
  detail::KeyHandle key{};  ///< A new P-256 key if it is null.
  int from_day = -1;        ///< Counted from today.
  int until_day = 90;
};

struct CrlShape {
  int number = 1;
  std::vector<Forged> revoked{};
  std::string extensions{};
  int from_day = -1;
  int until_day = 7;
  const char* hash = "SHA256";
  bool names_its_key = true;
  bool has_unknown_entry_extension = false;
  bool uses_pss = false;
};

/// `issuer` is null for a root.
Forged forge_ca(const std::string& name, const Forged* issuer, const CertificateShape& shape = {});
Forged forge_leaf(const std::string& name, const Forged& issuer,
                  const CertificateShape& shape = {});
/// Not a CA, and of use only for CRLs.
Forged forge_crl_signer(const std::string& name, const Forged& issuer);
/// It is an indirect CRL's entry if the revoked certificate's issuer has another name.
detail::Crl forge_crl(const Forged& signer, const CrlShape& shape = {});

inline constexpr const char* unknown_critical = "1.2.3.4 = critical,DER:0500\n";
/// An issuing distribution point, as in scope("onlyCA = TRUE").
std::string scope(const std::string& fields);

/// "passes", or the Error's code and message.
std::string verdict_on(const detail::TrustSet& set, const std::vector<Forged>& presented);

}  // namespace vouch::test
