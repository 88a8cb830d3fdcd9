#include "pki/internal/crl.hpp"

#include <openssl/rsa.h>
#include <openssl/sha.h>
#include <openssl/x509v3.h>

#include <algorithm>

#include "pki/src/checks.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {
namespace {

using Asn1Integer = Owned<ASN1_INTEGER, ASN1_INTEGER_free>;

Asn1Integer crl_number(const X509_CRL* crl) {
  return Asn1Integer(
      static_cast<ASN1_INTEGER*>(X509_CRL_get_ext_d2i(crl, NID_crl_number, nullptr, nullptr)));
}

/// The first one's identifier, or nothing.
std::string critical_beyond(const STACK_OF(X509_EXTENSION) * extensions,
                            std::initializer_list<int> known) {
  for (int i = 0; i < sk_X509_EXTENSION_num(extensions); ++i) {
    X509_EXTENSION* const extension = sk_X509_EXTENSION_value(extensions, i);
    const ASN1_OBJECT* const id = X509_EXTENSION_get_object(extension);
    if (X509_EXTENSION_get_critical(extension) == 0) continue;
    if (std::ranges::count(known, OBJ_obj2nid(id)) != 0) continue;
    std::array<char, 128> text{'?'};
    OBJ_obj2txt(text.data(), static_cast<int>(text.size()), id, 1);
    return text.data();
  }
  return {};
}

std::string unknown_critical_extension(X509_CRL* crl) {
  std::string oid = critical_beyond(X509_CRL_get0_extensions(crl),
                                    {NID_issuing_distribution_point, NID_authority_key_identifier});
  const STACK_OF(X509_REVOKED)* revoked = X509_CRL_get_REVOKED(crl);
  for (int i = 0; oid.empty() && i < sk_X509_REVOKED_num(revoked); ++i) {
    oid = critical_beyond(X509_REVOKED_get0_extensions(sk_X509_REVOKED_value(revoked, i)),
                          {NID_certificate_issuer});
  }
  return oid;
}

bool has_unreadable_scope(const X509_CRL* crl) {
  int presence = 0;
  const Owned<ISSUING_DIST_POINT, ISSUING_DIST_POINT_free> scope(static_cast<ISSUING_DIST_POINT*>(
      X509_CRL_get_ext_d2i(crl, NID_issuing_distribution_point, &presence, nullptr)));
  return presence != -1 && !passed(scope != nullptr);
}

/// NID_undef if the algorithm has no separate hash, as Ed25519 has none.
int signature_hash(const X509_CRL* crl) {
  const int algorithm = X509_CRL_get_signature_nid(crl);
  if (algorithm != NID_rsassaPss) {
    int hash = NID_undef;
    OBJ_find_sigid_algs(algorithm, &hash, nullptr);
    return hash;
  }
  const X509_ALGOR* described = nullptr;
  X509_CRL_get0_signature(crl, nullptr, &described);
  const Owned<RSA_PSS_PARAMS, RSA_PSS_PARAMS_free> pss(static_cast<RSA_PSS_PARAMS*>(
      ASN1_TYPE_unpack_sequence(ASN1_ITEM_rptr(RSA_PSS_PARAMS), described->parameter)));
  // RFC 4055, section 3.1: the default is SHA-1.
  return pss && pss->hashAlgorithm != nullptr ? OBJ_obj2nid(pss->hashAlgorithm->algorithm)
                                              : NID_sha1;
}

}  // namespace

std::optional<Crl> Crl::parse(ByteView der) {
  auto parsed = from_der<X509_CRL_free>(der, d2i_X509_CRL);
  if (!parsed) return std::nullopt;
  // OpenSSL sorts the entries at the first look-up: do that before threads share them.
  sk_X509_REVOKED_sort(X509_CRL_get_REVOKED(parsed.get()));
  Crl crl;
  crl.crl_ = std::move(parsed);
  crl.der_ = std::make_shared<Bytes>(to_bytes(der));
  return crl;
}

WallTime Crl::this_update() const { return time_of(X509_CRL_get0_lastUpdate(get())); }

WallTime Crl::next_update() const {
  const ASN1_TIME* next = X509_CRL_get0_nextUpdate(get());
  return next != nullptr ? time_of(next) : end_of_time;
}

std::uint64_t Crl::number() const {
  const Asn1Integer number = crl_number(get());
  std::uint64_t value = 0;
  return number && passed(ASN1_INTEGER_get_uint64(&value, number.get())) ? value : 0;
}

std::vector<Crl::Entry> Crl::entries() const {
  std::vector<Entry> entries;
  const STACK_OF(X509_REVOKED)* revoked = X509_CRL_get_REVOKED(get());
  for (int i = 0; i < sk_X509_REVOKED_num(revoked); ++i) {
    const X509_REVOKED* entry = sk_X509_REVOKED_value(revoked, i);
    entries.push_back({to_hex(bytes_in(X509_REVOKED_get0_serialNumber(entry))),
                       time_of(X509_REVOKED_get0_revocationDate(entry))});
  }
  return entries;
}

Bytes Crl::scope() const {
  const int at = X509_CRL_get_ext_by_NID(get(), NID_issuing_distribution_point, -1);
  if (at < 0) return {};
  return to_bytes(bytes_in(X509_EXTENSION_get_data(X509_CRL_get_ext(get(), at))));
}

WallTime Crl::usable_from() const { return this_update() - std::chrono::minutes(5); }

// X509_verify_cert() minds the extensions too, but cannot be asked about a CRL by itself. It never
// minds the hash, and takes a scope that it cannot read for no scope.
std::string Crl::flaw(WallTime now) const {
  if (X509_CRL_get_ext_by_NID(get(), NID_delta_crl, -1) >= 0) {
    return "is a delta CRL; Vouch needs a complete one";
  }
  if (const std::string oid = unknown_critical_extension(get()); !oid.empty()) {
    return "has the unknown critical extension " + oid;
  }
  if (has_unreadable_scope(get())) return "has a malformed issuing distribution point";
  const EVP_MD* hash = EVP_get_digestbynid(signature_hash(get()));
  if (hash != nullptr && EVP_MD_get_size(hash) < SHA224_DIGEST_LENGTH) {
    const int type = EVP_MD_get_type(hash);
    return std::string("is signed with ") + (type == NID_sha1 ? "SHA-1" : OBJ_nid2sn(type)) +
           ", which is too weak";
  }
  if (now < usable_from()) {
    return "is dated " + format_time(this_update()) + ", which is in the future";
  }
  return {};
}

bool Crl::issued_by(const Certificate& authority) const {
  return X509_NAME_cmp(X509_CRL_get_issuer(get()), X509_get_subject_name(authority.get())) == 0 &&
         (X509_get_key_usage(authority.get()) & KU_CRL_SIGN) != 0 &&
         passed(X509_CRL_verify(get(), X509_get0_pubkey(authority.get())));
}

bool Crl::newer_than(const Crl& other) const {
  const Asn1Integer mine = crl_number(get());
  const Asn1Integer theirs = crl_number(other.get());
  const int order = mine && theirs ? ASN1_INTEGER_cmp(mine.get(), theirs.get()) : 0;
  if (order != 0) return order > 0;
  if (this_update() != other.this_update()) return this_update() > other.this_update();
  // Made within one second, and not numbered: the one that revokes more came later.
  return entries().size() > other.entries().size();
}

std::optional<WallTime> Crl::revocation_of(const Certificate& certificate) const {
  X509_REVOKED* entry = nullptr;
  if (X509_CRL_get0_by_cert(get(), &entry, certificate.get()) != 1) return std::nullopt;
  return time_of(X509_REVOKED_get0_revocationDate(entry));
}

}  // namespace vouch::detail
