#include "pki/internal/material.hpp"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/pkcs12.h>

#include <algorithm>

#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

void free_certificate_stack(STACK_OF(X509) * stack) { sk_X509_pop_free(stack, X509_free); }

template <class T>
T undamaged(std::optional<T> parsed, const Path& file, const char* what) {
  if (!parsed) fail_at(file, std::string("it holds a damaged ") + what);
  return std::move(*parsed);
}

Certificate copy_certificate(const X509* x509, const Path& file) {
  return undamaged(Certificate::parse(to_der(x509, i2d_X509)), file, "certificate");
}

/// A .p7b, which is how Windows exports a chain.
bool add_pkcs7(Material& material, ByteView der, const Path& file) {
  const auto bundle = from_der<PKCS7_free>(der, d2i_PKCS7);
  if (!bundle || !PKCS7_type_is_signed(bundle) || bundle->d.sign == nullptr) return false;
  for (int i = 0; i < sk_X509_num(bundle->d.sign->cert); ++i) {
    material.certificates.push_back(copy_certificate(sk_X509_value(bundle->d.sign->cert, i), file));
  }
  return true;
}

void add_block(Material& material, PemBlock block, const Path& file) {
  const std::string& label = block.label;
  const ByteView der = block.content.view();
  if (label == PEM_STRING_X509 || label == PEM_STRING_X509_OLD) {
    material.certificates.push_back(undamaged(Certificate::parse(der), file, "certificate"));
  } else if (label == PEM_STRING_X509_CRL) {
    material.crls.push_back(undamaged(Crl::parse(der), file, "CRL"));
  } else if (label == PEM_STRING_X509_REQ || label == PEM_STRING_X509_REQ_OLD) {
    material.requests.emplace_back(der.begin(), der.end());
  } else if (label == "OPENSSH PRIVATE KEY") {
    fail_at(file, "it is an OpenSSH key; convert a copy with: ssh-keygen -p -m PKCS8 -f FILE");
  } else if (label.ends_with("PRIVATE KEY")) {
    const bool encrypted = label == PEM_STRING_PKCS8 ||
                           text_of(block.text.view()).find("Proc-Type:") != std::string_view::npos;
    material.keys.push_back({encrypted ? StoredKey::Form::encrypted : StoredKey::Form::plain,
                             std::move(block.text), shown(file)});
  } else if (label != PEM_STRING_PKCS7 || !add_pkcs7(material, der, file)) {
    material.others.push_back(std::move(block));
  }
}

void add_pkcs12(Material& material, PKCS12& archive, const Path& file, Passphrases& passphrases) {
  Key key;
  Owned<X509, X509_free> leaf;
  Owned<STACK_OF(X509), free_certificate_stack> rest;
  const auto opens = [&](const Secret& passphrase) {
    const Secret terminated = concatenate(passphrase.view(), Bytes(1));
    EVP_PKEY* parsed_key = nullptr;
    X509* parsed_leaf = nullptr;
    STACK_OF(X509)* parsed_rest = nullptr;
    const int result = PKCS12_parse(&archive, text_of(terminated.view()).data(), &parsed_key,
                                    &parsed_leaf, &parsed_rest);
    key.reset(parsed_key);
    leaf.reset(parsed_leaf);
    rest.reset(parsed_rest);
    bool unsupported = false;
    while (const unsigned long error = ERR_get_error()) {
      unsupported = unsupported || ERR_GET_REASON(error) == ERR_R_UNSUPPORTED;
    }
    if (result != 1 && unsupported) {
      fail_at(file,
              "it is PKCS #12 under an obsolete cipher; convert it with: "
              "openssl pkcs12 -legacy -in FILE -out FILE.pem");
    }
    return result == 1;
  };
  const bool is_protected = !opens({});
  if (is_protected) passphrases.unlock(shown(file), opens);
  if (leaf) material.certificates.push_back(copy_certificate(leaf.get(), file));
  for (int i = 0; i < sk_X509_num(rest.get()); ++i) {
    material.certificates.push_back(copy_certificate(sk_X509_value(rest.get(), i), file));
  }
  if (key)
    material.keys.push_back(StoredKey::of(*key, is_protected ? passphrases.last() : Secret()));
}

bool add_der(Material& material, ByteView der, const Path& file, Passphrases& passphrases) {
  if (std::optional<Certificate> certificate = Certificate::parse(der)) {
    material.certificates.push_back(std::move(*certificate));
  } else if (std::optional<Crl> crl = Crl::parse(der)) {
    material.crls.push_back(std::move(*crl));
  } else if (from_der<X509_REQ_free>(der, d2i_X509_REQ)) {
    material.requests.emplace_back(der.begin(), der.end());
  } else if (const auto archive = from_der<PKCS12_free>(der, d2i_PKCS12)) {
    add_pkcs12(material, *archive, file, passphrases);
  } else if (from_der<X509_SIG_free>(der, d2i_X509_SIG)) {
    material.keys.push_back(
        {StoredKey::Form::encrypted, to_pem(PEM_STRING_PKCS8, der), shown(file)});
  } else if (const Key key = from_der<EVP_PKEY_free>(der, d2i_AutoPrivateKey)) {
    material.keys.push_back(StoredKey::of(*key));
  } else {
    return add_pkcs7(material, der, file);
  }
  return true;
}

template <class T>
void move_to_end(std::vector<T>& from, std::vector<T>& to) {
  std::ranges::move(from, std::back_inserter(to));
}

}  // namespace

Material Material::read(const Path& file, Passphrases& passphrases) {
  return parse(read_file(file), file, passphrases);
}

Material Material::parse(const Secret& raw, const Path& file, Passphrases& passphrases) {
  if (raw.empty()) fail_at(file, "it is empty");
  Material material;
  constexpr std::uint8_t der_sequence = 0x30;
  if (raw.view()[0] == der_sequence && add_der(material, raw.view(), file, passphrases)) {
    return material;
  }
  const Secret decoded = decode_text(raw);
  const std::string_view text = text_of(decoded.view());
  std::vector<PemBlock> blocks = blaming(file, [&] { return find_pem_blocks(text); });
  for (PemBlock& block : blocks) add_block(material, std::move(block), file);
  for (const std::string_view line : lines_of(text)) {
    if (!is_token_uri(line)) continue;
    material.keys.push_back(blaming(file, [&] { return StoredKey::on_token(line); }));
  }
  if (blocks.empty() && material.keys.empty()) {
    fail_at(file, "it holds no certificate, key, CRL or request as PEM, DER or PKCS #12");
  }
  return material;
}

Material Material::read(const Path& file) {
  Passphrases none({}, "bring PKCS #12 in with: vouch-keytool import KEYSTORE FILE");
  return read(file, none);
}

void Material::merge(Material other) {
  for (Certificate& certificate : other.certificates) {
    if (std::ranges::count(certificates, certificate) == 0) {
      certificates.push_back(std::move(certificate));
    }
  }
  move_to_end(other.crls, crls);
  move_to_end(other.requests, requests);
  move_to_end(other.keys, keys);
  move_to_end(other.others, others);
}

Chain read_certificates(const Path& file) {
  Chain certificates = Material::read(file).certificates;
  if (certificates.empty()) fail_at(file, "it holds no certificate");
  return certificates;
}

std::vector<Crl> read_crls(const Path& file) {
  std::vector<Crl> crls = Material::read(file).crls;
  if (crls.empty()) fail_at(file, "it holds no CRL");
  return crls;
}

std::vector<StoredKey> read_keys(const Path& folder, const std::string& reference,
                                 Passphrases& passphrases) {
  if (is_token_uri(reference)) return {StoredKey::on_token(reference)};
  std::vector<StoredKey> keys = Material::read(folder / reference, passphrases).keys;
  if (keys.empty()) fail_at(folder / reference, "it holds no private key");
  return keys;
}

StoredKey::Form protection_of_keys(const Path& folder, const std::string& reference) {
  bool is_locked_archive = false;
  Passphrases none([&](std::string_view /*what*/) {
    is_locked_archive = true;
    return Secret();
  });
  try {
    return std::ranges::max(read_keys(folder, reference, none), {}, &StoredKey::form).form;
  } catch (const Error&) {
    if (is_locked_archive) return StoredKey::Form::encrypted;
    throw;
  }
}

std::optional<OpenedKey> find_key_for(const Certificate& certificate,
                                      const std::vector<StoredKey>& keys,
                                      Passphrases& passphrases) {
  const KeyHandle expected = certificate.public_key();
  std::exception_ptr failure;
  for (const StoredKey& stored : keys) {
    try {
      PrivateKey key = stored.open(passphrases, expected);
      if (same_public_key(*key.public_key(), *expected)) return OpenedKey{stored, std::move(key)};
    } catch (const Error&) {
      if (!failure) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
  return std::nullopt;
}

}  // namespace vouch::detail
