#include "keys/internal/certificates/issuer.hpp"

#include <openssl/ec.h>
#include <openssl/rsa.h>
#include <openssl/x509v3.h>

#include <algorithm>

#include "core/internal/crypto/kem.hpp"
#include "core/internal/crypto/secret.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

using DistinguishedName = Owned<X509_NAME, X509_NAME_free>;
using OwnedInteger = Owned<ASN1_INTEGER, ASN1_INTEGER_free>;
using Asn1Time = Owned<ASN1_TIME, ASN1_TIME_free>;
using Extension = Owned<X509_EXTENSION, X509_EXTENSION_free>;
using ObjectId = Owned<ASN1_OBJECT, ASN1_OBJECT_free>;

/// Names the encryption key in a request. Under 2.25, where any UUID is an identifier (X.667).
ObjectId encryption_key_attribute() {
  return ObjectId(must(OBJ_txt2obj("2.25.289852614397817564244164105373973959141", 1), "name"));
}

/// The name goes in as one UTF8String and is never parsed, so "a,CN=b" stays one name.
DistinguishedName common_name(std::string_view name) {
  DistinguishedName subject(must(X509_NAME_new(), "make a name"));
  must(X509_NAME_add_entry_by_NID(subject.get(), NID_commonName, V_ASN1_UTF8STRING,
                                  bytes_of(name).data(), static_cast<int>(name.size()), -1, 0),
       "write a name");
  return subject;
}

Asn1Time asn1_time(WallTime time) {
  return Asn1Time(must(ASN1_TIME_set(nullptr, time.time_since_epoch().count()), "write a time"));
}

OwnedInteger serial_from_hex(const std::string& hex) {
  return OwnedInteger(must(s2i_ASN1_INTEGER(nullptr, ("0x" + hex).c_str()), "write a serial"));
}

/// 126 random bits, so that no counter has to survive a crash or a restored backup.
OwnedInteger random_serial() {
  std::array<std::uint8_t, 16> serial{};
  SystemRandom().fill(serial);
  serial[0] = (serial[0] & 0x3f) | 0x40;
  return serial_from_hex(to_hex(serial));
}

Extension make_extension(X509V3_CTX& context, int nid, const char* value) {
  return Extension(must(X509V3_EXT_conf_nid(nullptr, &context, nid, value), "write an extension"));
}

Key key_of_same_algorithm(const EVP_PKEY& key) {
  const std::string kind = describe_key(key);
  if (kind.starts_with("EC ")) return Key(must(EVP_EC_gen(kind.c_str() + 3), "make a key"));
  if (kind == "Ed25519") return Key(must(EVP_PKEY_Q_keygen(nullptr, nullptr, "ED25519"), "make"));
  return Key(must(EVP_RSA_gen(1024), "make a key"));
}

/// OpenSSL 3.0 signs these objects only with keys that it holds, and ours may be on a token. So a
/// throw-away key signs first, which fills in the algorithm, and the real signature replaces that.
template <class T, class GetSignature>
void sign_object(T* object, const SigningKey& key, int (*sign)(T*, EVP_MD_CTX*),
                 int (*encode_signed_part)(T*, unsigned char**), GetSignature get_signature) {
  must(sign(object, start_signing(*key_of_same_algorithm(*key.public_key())).get()), "sign");
  const Bytes signature = key.sign(to_der(object, encode_signed_part));
  must(ASN1_STRING_set(const_cast<ASN1_BIT_STRING*>(get_signature(object)), signature.data(),
                       static_cast<int>(signature.size())),
       "store a signature");
}

/// `purpose` is empty for a CA, and `issuer` null for a root.
Certificate make_certificate(std::string_view name, std::optional<Purpose> purpose, EVP_PKEY& key,
                             Period period, const Certificate* issuer, const SigningKey& signer) {
  const Owned<X509, X509_free> owned(must(X509_new(), "make a certificate"));
  X509* const x509 = owned.get();
  X509* const parent = issuer != nullptr ? issuer->get() : x509;
  if (issuer != nullptr) period.until = std::min(period.until, issuer->not_after());
  must(X509_set_version(x509, X509_VERSION_3), "set a version");
  must(X509_set_serialNumber(x509, random_serial().get()), "set a serial");
  must(X509_set_subject_name(x509, common_name(name).get()), "set a subject");
  must(X509_set_issuer_name(x509, X509_get_subject_name(parent)), "set an issuer");
  must(X509_set1_notBefore(x509, asn1_time(period.from).get()), "set a time");
  must(X509_set1_notAfter(x509, asn1_time(period.until).get()), "set a time");
  must(X509_set_pubkey(x509, &key), "set a key");

  X509V3_CTX context{};
  X509V3_set_ctx(&context, parent, x509, nullptr, nullptr, 0);
  const auto add = [&](int nid, const char* value) {
    must(X509_add_ext(x509, make_extension(context, nid, value).get(), -1), "add an extension");
  };
  add(NID_basic_constraints, purpose ? "critical,CA:FALSE" : "critical,CA:TRUE");
  add(NID_key_usage, !purpose                       ? "critical,keyCertSign,cRLSign"
                     : *purpose == Purpose::signing ? "critical,digitalSignature"
                                                    : "critical,keyAgreement");
  add(NID_subject_key_identifier, "hash");
  if (issuer != nullptr) add(NID_authority_key_identifier, "keyid,issuer");

  sign_object(x509, signer, X509_sign_ctx, i2d_re_X509_tbs, [](const X509* signed_object) {
    const ASN1_BIT_STRING* signature = nullptr;
    X509_get0_signature(&signature, nullptr, signed_object);
    return signature;
  });
  std::optional<Certificate> certificate = Certificate::parse(to_der(x509, i2d_X509));
  if (!certificate) throw_openssl_failure("read its own certificate");
  return std::move(*certificate);
}

[[noreturn]] void refuse_request(const std::string& why) {
  take_openssl_reason();
  throw Error(Code::bad_configuration, "the certificate request cannot be signed: " + why);
}

KeyHandle requested_encryption_key(const X509_REQ& request) {
  const int at = X509_REQ_get_attr_by_OBJ(&request, encryption_key_attribute().get(), -1);
  if (at < 0) return nullptr;
  const auto* value = static_cast<const ASN1_STRING*>(
      X509_ATTRIBUTE_get0_data(X509_REQ_get_attr(&request, at), 0, V_ASN1_OCTET_STRING, nullptr));
  if (value == nullptr) refuse_request("its encryption key is malformed");
  Key key = from_der<EVP_PKEY_free>(bytes_in(value), d2i_PUBKEY);
  if (!key || !is_kem_key(*key)) refuse_request("its encryption key must be X25519 or P-256");
  return key;
}

}  // namespace

std::string default_authority_name(const EVP_PKEY& key) {
  return "Vouch CA " + to_hex(sha256(to_der(&key, i2d_PUBKEY))).substr(0, 8);
}

Issuer Issuer::new_root(std::string_view name, std::shared_ptr<const SigningKey> key,
                        Period period) {
  Certificate root = make_certificate(name, {}, *key->public_key(), period, nullptr, *key);
  return {std::move(root), std::move(key)};
}

Certificate Issuer::certify(const Principal& principal, Purpose purpose, EVP_PKEY& key,
                            Period period) const {
  return make_certificate(principal.name(), purpose, key, period, &certificate_, *key_);
}

Certificate Issuer::certify_authority(std::string_view name, EVP_PKEY& key, Period period) const {
  return make_certificate(name, {}, key, period, &certificate_, *key_);
}

Crl Issuer::list_revoked(const std::vector<Crl::Entry>& revoked, std::uint64_t number,
                         Period period) const {
  const Owned<X509_CRL, X509_CRL_free> owned(must(X509_CRL_new(), "make a CRL"));
  X509_CRL* const crl = owned.get();
  must(X509_CRL_set_version(crl, X509_CRL_VERSION_2), "set a version");
  must(X509_CRL_set_issuer_name(crl, X509_get_subject_name(certificate_.get())), "set an issuer");
  must(X509_CRL_set1_lastUpdate(crl, asn1_time(period.from).get()), "set a time");
  must(X509_CRL_set1_nextUpdate(crl, asn1_time(period.until).get()), "set a time");
  for (const Crl::Entry& entry : revoked) {
    Owned<X509_REVOKED, X509_REVOKED_free> row(must(X509_REVOKED_new(), "make an entry"));
    must(X509_REVOKED_set_serialNumber(row.get(), serial_from_hex(entry.serial).get()), "revoke");
    must(X509_REVOKED_set_revocationDate(row.get(), asn1_time(entry.revoked_at).get()), "revoke");
    must(X509_CRL_add0_revoked(crl, row.release()), "add an entry");
  }
  must(X509_CRL_sort(crl), "sort a CRL");

  const OwnedInteger crl_number(must(ASN1_INTEGER_new(), "make a number"));
  must(ASN1_INTEGER_set_uint64(crl_number.get(), number), "set a number");
  must(X509_CRL_add1_ext_i2d(crl, NID_crl_number, crl_number.get(), 0, 0), "number a CRL");
  X509V3_CTX context{};
  X509V3_set_ctx(&context, certificate_.get(), nullptr, nullptr, crl, 0);
  const Extension key_id = make_extension(context, NID_authority_key_identifier, "keyid,issuer");
  must(X509_CRL_add_ext(crl, key_id.get(), -1), "add an extension");

  sign_object(crl, *key_, X509_CRL_sign_ctx, i2d_re_X509_CRL_tbs, [](const X509_CRL* object) {
    const ASN1_BIT_STRING* signature = nullptr;
    X509_CRL_get0_signature(object, &signature, nullptr);
    return signature;
  });
  std::optional<Crl> result = Crl::parse(to_der(crl, i2d_X509_CRL));
  if (!result) throw_openssl_failure("read its own CRL");
  return std::move(*result);
}

Bytes CertificateRequest::make(const Principal& principal, const SigningKey& signing_key,
                               const EVP_PKEY& encryption_key) {
  const Owned<X509_REQ, X509_REQ_free> owned(must(X509_REQ_new(), "make a request"));
  X509_REQ* const request = owned.get();
  must(X509_REQ_set_subject_name(request, common_name(principal.name()).get()), "set a subject");
  must(X509_REQ_set_pubkey(request, signing_key.public_key().get()), "set a key");
  const Bytes key = to_der(&encryption_key, i2d_PUBKEY);
  must(X509_REQ_add1_attr_by_OBJ(request, encryption_key_attribute().get(), V_ASN1_OCTET_STRING,
                                 key.data(), static_cast<int>(key.size())),
       "add an attribute");
  sign_object(request, signing_key, X509_REQ_sign_ctx, i2d_re_X509_REQ_tbs,
              [](const X509_REQ* object) {
                const ASN1_BIT_STRING* signature = nullptr;
                X509_REQ_get0_signature(object, &signature, nullptr);
                return signature;
              });
  return to_der(request, i2d_X509_REQ);
}

CertificateRequest CertificateRequest::parse(ByteView der) {
  const auto request = from_der<X509_REQ_free>(der, d2i_X509_REQ);
  if (!request) refuse_request("it is malformed");
  Key key(X509_REQ_get_pubkey(request.get()));
  if (!key || !is_signature_key(*key)) refuse_request(signature_key_rule);
  if (X509_REQ_verify(request.get(), key.get()) != 1) refuse_request("its signature is wrong");
  STACK_OF(X509_EXTENSION)* extensions = X509_REQ_get_extensions(request.get());
  const Certificate::Name name =
      principal_name(X509_REQ_get_subject_name(request.get()), extensions);
  sk_X509_EXTENSION_pop_free(extensions, X509_EXTENSION_free);
  if (name.text.empty()) refuse_request("it has no URI SAN, DNS SAN or single CN");
  return {Principal(name.text), std::move(key), requested_encryption_key(*request)};
}

}  // namespace vouch::detail
