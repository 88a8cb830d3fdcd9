// A certificate revocation list as an immutable value, which threads may share.
#pragma once

#include "pki/internal/x509.hpp"

namespace vouch::detail {

class Crl {
 public:
  struct Entry {
    std::string serial;
    WallTime revoked_at;
  };

  static std::optional<Crl> parse(ByteView der);

  X509_CRL* get() const { return crl_.get(); }
  const Bytes& der() const { return *der_; }
  std::string issuer() const { return describe_name(X509_CRL_get_issuer(get())); }
  WallTime this_update() const;
  /// end_of_time if it names none.
  WallTime next_update() const;
  /// 0 if it has none, or one past 64 bits.
  std::uint64_t number() const;
  std::vector<Entry> entries() const;
  /// The issuing distribution point: CRLs of one CA that differ in it list different certificates.
  Bytes scope() const;

  /// The first moment at which it is not from the future, given that clocks differ.
  WallTime usable_from() const;
  /// Why it cannot show that a certificate is good, or nothing. It completes "the CRL of X ...".
  std::string flaw(WallTime now) const;

  bool issued_by(const Certificate& authority) const;
  /// By number if both have one, and otherwise by date.
  bool newer_than(const Crl& other) const;
  /// When the certificate was revoked, if it is listed. The CRL's scope plays no part.
  std::optional<WallTime> revocation_of(const Certificate& certificate) const;

 private:
  Crl() = default;

  std::shared_ptr<X509_CRL> crl_;
  std::shared_ptr<const Bytes> der_;
};

}  // namespace vouch::detail
