// Writing certificates, CRLs and certificate requests.
#pragma once

#include "pki/internal/crl.hpp"
#include "pki/internal/signing.hpp"

namespace vouch::detail {

/// How far back a new certificate or CRL is dated, so that a peer with a slow clock takes it.
inline constexpr std::chrono::minutes backdating{5};
inline constexpr std::chrono::days default_certificate_life{365};
inline constexpr std::chrono::days default_authority_life{3650};
inline constexpr std::chrono::days default_crl_life{30};

struct Period {
  WallTime from;
  WallTime until;

  static Period starting(WallTime now, std::chrono::seconds life) {
    return {now - backdating, now + life};
  }
};

/// A name that tells this CA from the one that will replace it.
std::string default_authority_name(const EVP_PKEY& key);

/// A CA's certificate and key. Nothing that it issues outlasts its own certificate.
class Issuer {
 public:
  Issuer(Certificate certificate, std::shared_ptr<const SigningKey> key)
      : certificate_(std::move(certificate)), key_(std::move(key)) {}

  static Issuer new_root(std::string_view name, std::shared_ptr<const SigningKey> key,
                         Period period);

  const Certificate& certificate() const { return certificate_; }

  Certificate certify(const Principal& principal, Purpose purpose, EVP_PKEY& key,
                      Period period) const;
  Certificate certify_authority(std::string_view name, EVP_PKEY& key, Period period) const;
  Crl list_revoked(const std::vector<Crl::Entry>& revoked, std::uint64_t number,
                   Period period) const;

 private:
  Certificate certificate_;
  std::shared_ptr<const SigningKey> key_;
};

/// A PKCS #10 request. An X25519 key cannot sign, so the signing key vouches for it in an
/// attribute.
struct CertificateRequest {
  Principal principal;
  KeyHandle signing_key;
  KeyHandle encryption_key;  ///< Null in a request that another tool made.

  static Bytes make(const Principal& principal, const SigningKey& signing_key,
                    const EVP_PKEY& encryption_key);
  /// Checks the signature and the keys. Throws Error{Code::bad_configuration}.
  static CertificateRequest parse(ByteView der);
};

}  // namespace vouch::detail
