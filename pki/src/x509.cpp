#include "pki/internal/x509.hpp"

#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <algorithm>

#include "core/internal/crypto/kem.hpp"
#include "pki/internal/signing.hpp"
#include "pki/src/checks.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/core/detail/buffer.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

std::string only_common_name(const X509_NAME* subject) {
  const int at = X509_NAME_get_index_by_NID(subject, NID_commonName, -1);
  if (at < 0 || X509_NAME_get_index_by_NID(subject, NID_commonName, at) >= 0) return {};
  unsigned char* utf8 = nullptr;
  const int size =
      ASN1_STRING_to_UTF8(&utf8, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, at)));
  if (size < 0) return {};
  std::string name(text_of({utf8, static_cast<std::size_t>(size)}));
  OPENSSL_free(utf8);
  return name;
}

/// RFC 3986, section 3.1.
bool has_scheme(std::string_view uri) {
  constexpr std::string_view allowed =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+-.";
  const std::size_t end = uri.find_first_not_of(allowed);
  return end != std::string_view::npos && uri[end] == ':' &&
         allowed.find(uri[0]) < allowed.find('0');
}

}  // namespace

ByteView bytes_in(const ASN1_STRING* string) {
  return {ASN1_STRING_get0_data(string), static_cast<std::size_t>(ASN1_STRING_length(string))};
}

bool same_public_key(const EVP_PKEY& a, const EVP_PKEY& b) { return passed(EVP_PKEY_eq(&a, &b)); }

std::string describe_key(const EVP_PKEY& key) {
  if (EVP_PKEY_is_a(&key, "EC") != 0) {
    std::array<char, 64> group{};
    EVP_PKEY_get_group_name(&key, group.data(), group.size(), nullptr);
    const char* nist = EC_curve_nid2nist(OBJ_sn2nid(group.data()));
    return std::string("EC ") + (nist != nullptr ? nist : group.data());
  }
  if (EVP_PKEY_is_a(&key, "ED25519") != 0) return "Ed25519";
  const char* type = EVP_PKEY_get0_type_name(&key);
  const std::string name = type != nullptr ? type : "unknown";
  return name.starts_with("RSA") ? name + " " + std::to_string(EVP_PKEY_get_bits(&key)) : name;
}

std::string describe_name(const X509_NAME* name) {
  const Owned<BIO, BIO_free> out(must(BIO_new(BIO_s_mem()), "make a buffer"));
  X509_NAME_print_ex(out.get(), name, 0, XN_FLAG_RFC2253 & ~ASN1_STRFLGS_ESC_MSB);
  char* text = nullptr;
  const long size = BIO_get_mem_data(out.get(), &text);
  return printable({text, static_cast<std::size_t>(size)}, 300);
}

std::string quote_exactly(std::string_view name) {
  const auto is_ascii = [](char c) { return static_cast<unsigned char>(c) < 0x80; };
  if (std::ranges::all_of(name, is_ascii)) return quote(name);
  std::string bytes;
  for (const char& c : name.substr(0, 255)) {
    const std::string_view one(&c, 1);
    bytes += is_ascii(c) ? printable(one) : "\\x" + to_hex(bytes_of(one));
  }
  return quote(name) + " (" + bytes + ")";
}

std::string_view to_string(Purpose purpose) {
  return purpose == Purpose::signing ? "signing" : "encryption";
}

std::optional<Certificate> Certificate::parse(ByteView der) {
  auto x509 = from_der<X509_free>(der, d2i_X509);
  if (!x509 || !passed(X509_get0_pubkey(x509.get()) != nullptr)) return std::nullopt;
  // OpenSSL fills its cache of extensions on first use: do that before threads share it.
  passed(X509_check_purpose(x509.get(), -1, 0));
  Certificate certificate;
  certificate.x509_ = std::move(x509);
  certificate.der_ = to_bytes(der);
  return certificate;
}

KeyHandle Certificate::public_key() const {
  return Key(must(X509_get_pubkey(get()), "read a public key"));
}

Digest Certificate::key_digest() const { return sha256(bytes_in(X509_get0_pubkey_bitstr(get()))); }

std::string Certificate::serial() const { return to_hex(bytes_in(X509_get0_serialNumber(get()))); }

WallTime Certificate::not_before() const { return time_of(X509_get0_notBefore(get())); }

WallTime Certificate::not_after() const { return time_of(X509_get0_notAfter(get())); }

bool Certificate::is_authority() const { return X509_check_ca(get()) != 0; }

bool Certificate::is_crl_signer() const {
  return (X509_get_extension_flags(get()) & EXFLAG_KUSAGE) != 0 &&
         (X509_get_key_usage(get()) & KU_CRL_SIGN) != 0;
}

bool Certificate::is_twin_of(const Certificate& other) const {
  return are_twins(get(), other.get());
}

bool Certificate::is_self_signed() const { return passed(X509_self_signed(get(), 1)); }

bool Certificate::issued_by(const Certificate& authority) const {
  return X509_check_issued(authority.get(), get()) == X509_V_OK &&
         passed(X509_verify(get(), X509_get0_pubkey(authority.get())));
}

Certificate::Name Certificate::name() const {
  return principal_name(X509_get_subject_name(get()), X509_get0_extensions(get()));
}

Certificate::Name principal_name(const X509_NAME* subject,
                                 const STACK_OF(X509_EXTENSION) * extensions) {
  const Owned<GENERAL_NAMES, GENERAL_NAMES_free> alternatives(static_cast<GENERAL_NAMES*>(
      X509V3_get_d2i(extensions, NID_subject_alt_name, nullptr, nullptr)));
  for (const int kind : {GEN_URI, GEN_DNS}) {
    for (int i = 0; i < sk_GENERAL_NAME_num(alternatives.get()); ++i) {
      const GENERAL_NAME* name = sk_GENERAL_NAME_value(alternatives.get(), i);
      if (name->type == kind) return {std::string(text_of(bytes_in(name->d.ia5))), kind};
    }
  }
  return {only_common_name(subject), GEN_DIRNAME};
}

const char* Certificate::unfit_for(Purpose purpose) const {
  if (is_authority()) return "it is a CA's certificate";
  // It could spell a DNS name, out of reach of a CA's constraints on those.
  if (const Name own = name(); own.kind == GEN_URI && !has_scheme(own.text)) {
    return "its URI SAN has no scheme";
  }
  // Both masks have every bit set if the extension is absent.
  if ((X509_get_extended_key_usage(get()) & (XKU_SSL_CLIENT | XKU_SSL_SERVER | XKU_ANYEKU)) == 0) {
    return "its extended key usage has neither clientAuth nor serverAuth";
  }
  const std::uint32_t usage = X509_get_key_usage(get());
  const EVP_PKEY& key = *X509_get0_pubkey(get());
  if (purpose == Purpose::signing) {
    if ((usage & KU_DIGITAL_SIGNATURE) == 0) return "its key usage lacks digitalSignature";
    if (!is_signature_key(key)) return signature_key_rule;
  } else {
    if ((usage & (KU_KEY_AGREEMENT | KU_DIGITAL_SIGNATURE)) != KU_KEY_AGREEMENT) {
      return "its key usage must have keyAgreement and lack digitalSignature";
    }
    if (!is_kem_key(key)) return "the key must be X25519 or P-256";
  }
  return nullptr;
}

Bytes encode_chain(const Chain& chain) {
  Buffer out;
  for (const Certificate& certificate : chain) out.put_field(certificate.der());
  return out.to_bytes();
}

Chain decode_chain(ByteView encoded) {
  Reader in(encoded, "the certificate chain");
  Chain chain;
  do {
    if (chain.size() == max_chain_length) in.fail("has more than 8 certificates");
    std::optional<Certificate> certificate = Certificate::parse(in.field());
    if (!certificate) in.fail("holds something that is not a certificate");
    chain.push_back(std::move(*certificate));
  } while (!in.done());
  return chain;
}

void check_own_chain(const Chain& chain, Purpose purpose, const Principal& principal) {
  const auto refuse = [](const std::string& why) { throw Error(Code::bad_configuration, why); };
  if (const char* why = chain.front().unfit_for(purpose)) {
    refuse("the certificate cannot be used for " + std::string(to_string(purpose)) + ": " + why);
  }
  const std::string name = chain.front().name().text;
  if (name != principal.name()) {
    refuse("the certificate names " + quote_exactly(name) + ", but the keystore's principal is " +
           quote_exactly(principal.name()));
  }
  // The slack is for what a provider sends beside the chain.
  if (chain.size() > max_chain_length ||
      encode_chain(chain).size() > KeyProvider::max_field_size - 1000) {
    refuse("the chain has more than 8 certificates, or more than 19,000 bytes");
  }
}

}  // namespace vouch::detail
