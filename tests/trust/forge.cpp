#include "tests/trust/forge.hpp"

#include <openssl/conf.h>
#include <openssl/rsa.h>
#include <openssl/x509v3.h>

#include "pki/internal/stored_key.hpp"
#include "pki/internal/time.hpp"
#include "pki/src/memory_bio.hpp"
#include "vouch/core/error.hpp"

namespace vouch::test {
namespace {

using namespace detail;

Owned<CONF, NCONF_free> configuration(const std::string& text) {
  Owned<CONF, NCONF_free> conf(must(NCONF_new(nullptr), "make a configuration"));
  long line = 0;
  const std::string whole = "[top]\n" + text + "\n";
  must(NCONF_load_bio(conf.get(), MemoryBio(bytes_of(whole)).get(), &line), "read extensions");
  return conf;
}

Owned<ASN1_TIME, ASN1_TIME_free> day(int from_today) {
  static const std::time_t today = std::time(nullptr);
  return Owned<ASN1_TIME, ASN1_TIME_free>(
      must(ASN1_TIME_adj(nullptr, today, from_today, 0), "date"));
}

Forged forge(const std::string& name, const Forged* issuer, const std::string& basics,
             const CertificateShape& shape) {
  static long serial = 0;
  ++serial;
  const KeyHandle key = shape.key ? shape.key : generate_key(Purpose::signing);
  const Owned<X509, X509_free> owned(must(X509_new(), "make a certificate"));
  X509* const x509 = owned.get();
  X509* const parent = issuer != nullptr ? issuer->certificate.get() : x509;
  must(X509_set_version(x509, X509_VERSION_3), "set a version");
  must(ASN1_INTEGER_set(X509_get_serialNumber(x509), serial), "set a serial");
  must(X509_NAME_add_entry_by_NID(X509_get_subject_name(x509), NID_commonName, MBSTRING_UTF8,
                                  bytes_of(name).data(), static_cast<int>(name.size()), -1, 0),
       "set a subject");
  must(X509_set_issuer_name(x509, X509_get_subject_name(parent)), "set an issuer");
  must(X509_set1_notBefore(x509, day(shape.from_day).get()), "set a time");
  must(X509_set1_notAfter(x509, day(shape.until_day).get()), "set a time");
  must(X509_set_pubkey(x509, key.get()), "set a key");
  const auto conf = configuration(
      basics + "subjectKeyIdentifier = hash\n" +
      (issuer != nullptr ? "authorityKeyIdentifier = keyid:always\n" : "") + shape.extensions);
  X509V3_CTX context{};
  X509V3_set_ctx(&context, parent, x509, nullptr, nullptr, 0);
  X509V3_set_nconf(&context, conf.get());
  must(X509V3_EXT_add_nconf(conf.get(), &context, "top", x509), "add extensions");
  must(X509_sign(x509, (issuer != nullptr ? issuer->key : key).get(), EVP_sha256()), "sign");
  return {Certificate::parse(to_der(x509, i2d_X509)).value(), key};
}

void name_issuer(X509_REVOKED* entry, const X509_NAME* issuer) {
  const Owned<GENERAL_NAMES, GENERAL_NAMES_free> names(must(GENERAL_NAMES_new(), "make names"));
  GENERAL_NAME* const name = must(GENERAL_NAME_new(), "make a name");
  GENERAL_NAME_set0_value(name, GEN_DIRNAME, X509_NAME_dup(issuer));
  must(sk_GENERAL_NAME_push(names.get(), name), "list a name");
  must(X509_REVOKED_add1_ext_i2d(entry, NID_certificate_issuer, names.get(), 1, 0), "extend");
}

void add_entry(X509_CRL* crl, X509* revoked, const CrlShape& shape) {
  X509_REVOKED* const entry = must(X509_REVOKED_new(), "make an entry");
  must(X509_CRL_add0_revoked(crl, entry), "add an entry");
  must(X509_REVOKED_set_serialNumber(entry, X509_get_serialNumber(revoked)), "revoke");
  must(X509_REVOKED_set_revocationDate(entry, day(-1).get()), "revoke");
  if (X509_NAME_cmp(X509_get_issuer_name(revoked), X509_CRL_get_issuer(crl)) != 0) {
    name_issuer(entry, X509_get_issuer_name(revoked));
  }
  if (!shape.has_unknown_entry_extension) return;
  const Owned<X509_EXTENSION, X509_EXTENSION_free> unknown(
      must(X509V3_EXT_nconf(nullptr, nullptr, "1.2.3.4", "critical,DER:0500"), "extend"));
  must(X509_REVOKED_add_ext(entry, unknown.get(), -1), "extend");
}

}  // namespace

std::string Forged::key_pem() const {
  return std::string(text_of(StoredKey::of(*key).text.view()));
}

Forged forge_ca(const std::string& name, const Forged* issuer, const CertificateShape& shape) {
  return forge(name, issuer,
               "basicConstraints = critical,CA:TRUE\nkeyUsage = critical,keyCertSign,cRLSign\n",
               shape);
}

Forged forge_leaf(const std::string& name, const Forged& issuer, const CertificateShape& shape) {
  return forge(name, &issuer, "keyUsage = critical,digitalSignature\n", shape);
}

Forged forge_crl_signer(const std::string& name, const Forged& issuer) {
  return forge(name, &issuer, "keyUsage = critical,cRLSign\n", {});
}

Crl forge_crl(const Forged& signer, const CrlShape& shape) {
  const Owned<X509_CRL, X509_CRL_free> owned(must(X509_CRL_new(), "make a CRL"));
  X509_CRL* const crl = owned.get();
  must(X509_CRL_set_version(crl, X509_CRL_VERSION_2), "set a version");
  must(X509_CRL_set_issuer_name(crl, X509_get_subject_name(signer.certificate.get())), "name");
  must(X509_CRL_set1_lastUpdate(crl, day(shape.from_day).get()), "set a time");
  must(X509_CRL_set1_nextUpdate(crl, day(shape.until_day).get()), "set a time");
  for (const Forged& revoked : shape.revoked) add_entry(crl, revoked.certificate.get(), shape);
  const Owned<ASN1_INTEGER, ASN1_INTEGER_free> number(must(ASN1_INTEGER_new(), "make a number"));
  must(ASN1_INTEGER_set(number.get(), shape.number), "set a number");
  must(X509_CRL_add1_ext_i2d(crl, NID_crl_number, number.get(), 0, 0), "number a CRL");
  const auto conf = configuration(
      (shape.names_its_key ? "authorityKeyIdentifier = keyid:always\n" : "") + shape.extensions);
  X509V3_CTX context{};
  X509V3_set_ctx(&context, signer.certificate.get(), nullptr, nullptr, crl, 0);
  X509V3_set_nconf(&context, conf.get());
  must(X509V3_EXT_CRL_add_nconf(conf.get(), &context, "top", crl), "add extensions");

  const DigestContext signing(must(EVP_MD_CTX_new(), "sign"));
  EVP_PKEY_CTX* options = nullptr;
  must(EVP_DigestSignInit(signing.get(), &options, EVP_get_digestbyname(shape.hash), nullptr,
                          signer.key.get()),
       "sign");
  if (shape.uses_pss) must(EVP_PKEY_CTX_set_rsa_padding(options, RSA_PKCS1_PSS_PADDING), "sign");
  must(X509_CRL_sign_ctx(crl, signing.get()), "sign");
  return Crl::parse(to_der(crl, i2d_X509_CRL)).value();
}

std::string scope(const std::string& fields) {
  return "issuingDistributionPoint = critical,@scope\n[scope]\n" + fields + "\n";
}

std::string verdict_on(const TrustSet& set, const std::vector<Forged>& presented) {
  Chain chain;
  for (const Forged& link : presented) chain.push_back(link.certificate);
  try {
    Trust(set).examine(encode_chain(chain), Purpose::signing, "it", read_wall_clock());
    return "passes";
  } catch (const Error& error) {
    return std::string(to_string(error.code())) + ": " + error.message();
  }
}

}  // namespace vouch::test
