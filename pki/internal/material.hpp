// The one loader of certificates, CRLs, requests and keys: PEM, DER or PKCS #12.
#pragma once

#include "pki/internal/pem.hpp"
#include "pki/internal/stored_key.hpp"
#include "text/internal/files.hpp"

namespace vouch::detail {

struct Material {
  Chain certificates;
  std::vector<Crl> crls;
  std::vector<Bytes> requests;
  std::vector<StoredKey> keys;
  std::vector<PemBlock> others;

  /// Throws Error{Code::bad_configuration} if the file holds none of these, or is damaged. Only
  /// PKCS #12 makes it ask for a passphrase.
  static Material read(const Path& file, Passphrases& passphrases);
  static Material read(const Path& file);
  /// The same for a file that has been read already.
  static Material parse(const Secret& raw, const Path& file, Passphrases& passphrases);
  /// Adds what another file holds.
  void merge(Material other);
};

/// These throw if the file holds none.
Chain read_certificates(const Path& file);
std::vector<Crl> read_crls(const Path& file);
/// `reference` is a `pkcs11:` URI, or a file's path from `folder`.
std::vector<StoredKey> read_keys(const Path& folder, const std::string& reference,
                                 Passphrases& passphrases);
/// The form of the best protected of those, found without a passphrase.
StoredKey::Form protection_of_keys(const Path& folder, const std::string& reference);

struct OpenedKey {
  StoredKey stored;
  PrivateKey key;
};

/// The one that belongs to the certificate. If there is none, and one failed to open, throws that.
std::optional<OpenedKey> find_key_for(const Certificate& certificate,
                                      const std::vector<StoredKey>& keys, Passphrases& passphrases);

}  // namespace vouch::detail
