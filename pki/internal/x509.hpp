// Certificates as immutable values, which threads may share.
#pragma once

#include <openssl/x509.h>

#include <optional>
#include <vector>

#include "core/internal/crypto/hash.hpp"
#include "vouch/core/key_provider.hpp"

namespace vouch::detail {

using KeyHandle = std::shared_ptr<EVP_PKEY>;

/// The DER that one of OpenSSL's i2d functions writes.
template <class T, class Encode>
Bytes to_der(T* object, Encode encode) {
  const int size = encode(object, nullptr);
  must(size, "write DER");
  Bytes der(static_cast<std::size_t>(size));
  std::uint8_t* at = der.data();
  must(encode(object, &at), "write DER");
  return der;
}

/// What one of OpenSSL's d2i functions reads, or null unless that is the whole of `der`.
template <auto Free, class T>
Owned<T, Free> from_der(ByteView der, T* (*decode)(T**, const unsigned char**, long)) {
  const std::uint8_t* at = der.data();
  Owned<T, Free> object(decode(nullptr, &at, static_cast<long>(der.size())));
  if (!object) take_openssl_reason();
  if (at != der.data() + der.size()) object.reset();
  return object;
}

ByteView bytes_in(const ASN1_STRING* string);
bool same_public_key(const EVP_PKEY& a, const EVP_PKEY& b);
/// As in "EC P-256" or "RSA 2048".
std::string describe_key(const EVP_PKEY& key);
/// In the form of RFC 2253, and safe to show.
std::string describe_name(const X509_NAME* name);
/// quote(), and then the bytes if it is not ASCII: for names that differ but may look the same.
std::string quote_exactly(std::string_view name);

/// What a certificate's key may be used for.
enum class Purpose : std::uint8_t { signing, encryption };
std::string_view to_string(Purpose purpose);

class Certificate {
 public:
  /// Nothing if `der` is not exactly one certificate with a key that OpenSSL knows.
  static std::optional<Certificate> parse(ByteView der);

  X509* get() const { return x509_.get(); }
  const Bytes& der() const { return der_; }
  KeyHandle public_key() const;
  /// The hash of the public key, which names a CA across renewals.
  Digest key_digest() const;
  std::string subject() const { return describe_name(X509_get_subject_name(get())); }
  std::string issuer() const { return describe_name(X509_get_issuer_name(get())); }
  /// In lower-case hexadecimal.
  std::string serial() const;
  WallTime not_before() const;
  WallTime not_after() const;
  bool is_valid_at(WallTime time) const { return not_before() <= time && time < not_after(); }

  bool is_authority() const;
  /// Whether its key usage says so. A CA may have another certificate sign its CRLs.
  bool is_crl_signer() const;
  bool is_self_signed() const;
  /// Whether both have one subject and one key, as a CA does that is renewed or cross-signed.
  bool is_twin_of(const Certificate& other) const;
  /// Whether the names fit and `authority` made the signature.
  bool issued_by(const Certificate& authority) const;

  struct Name {
    std::string text;
    int kind;  ///< GEN_URI, GEN_DNS, or GEN_DIRNAME for the common name.
  };
  /// The first URI SAN, or else the first DNS SAN, or else the only CN. Empty if there is none.
  Name name() const;

  /// Why a principal cannot use it for `purpose`, or null if it can.
  const char* unfit_for(Purpose purpose) const;

  bool operator==(const Certificate& other) const { return der_ == other.der_; }

 private:
  Certificate() = default;

  std::shared_ptr<X509> x509_;
  Bytes der_;
};

/// The rule of Certificate::name(), for certificates and requests alike.
Certificate::Name principal_name(const X509_NAME* subject,
                                 const STACK_OF(X509_EXTENSION) * extensions);

/// A principal's certificate, and then any intermediates.
using Chain = std::vector<Certificate>;
inline constexpr std::size_t max_chain_length = 8;

/// Each certificate's DER as a field.
Bytes encode_chain(const Chain& chain);
/// Throws Error{Code::malformed}.
Chain decode_chain(ByteView encoded);

/// Throws Error{Code::bad_configuration} unless `principal` could present it for `purpose`.
void check_own_chain(const Chain& chain, Purpose purpose, const Principal& principal);

}  // namespace vouch::detail
