// Keystores with no manifest, whose files another system keeps.
#include <openssl/x509v3.h>

#include <algorithm>

#include "keys/internal/folder/manifest.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

/// What only a keystore with a manifest holds.
constexpr std::array traces_of_a_manifest{keystore_manifest,  named_peers_file, agent_file,
                                          authority_manifest, "trust",          "shared",
                                          "cluster",          "signing.crt",    "signing.key",
                                          "encryption.crt",   "encryption.key", ".unfinished"};

/// A link counts even if it leads nowhere.
bool has_entry(const Path& path) {
  std::error_code unknown;
  return std::filesystem::symlink_status(path, unknown).type() !=
         std::filesystem::file_type::not_found;
}

int count_of_uri_names(const Certificate& certificate) {
  const Owned<GENERAL_NAMES, GENERAL_NAMES_free> names(static_cast<GENERAL_NAMES*>(
      X509_get_ext_d2i(certificate.get(), NID_subject_alt_name, nullptr, nullptr)));
  int count = 0;
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    if (sk_GENERAL_NAME_value(names.get(), i)->type == GEN_URI) ++count;
  }
  return count;
}

Principal principal_in(const Path& file) {
  const Chain chain = read_certificates(file);
  const auto own = std::ranges::find(chain, false, &Certificate::is_authority);
  if (own == chain.end()) fail_at(file, "it holds only CAs' certificates");
  const std::string name = own->name().text;
  if (name.empty()) fail_at(file, "the certificate has no URI SAN, DNS SAN or single CN");
  if (name.starts_with("spiffe://") && count_of_uri_names(*own) != 1) {
    fail_at(file, "the certificate has several URI SANs, and SPIFFE allows exactly one");
  }
  return blaming(file, [&] { return Principal(name); });
}

}  // namespace

std::optional<KeyFiles> foreign_pair_in(const Path& folder) {
  for (const KeyFiles& set : {KeyFiles{"tls.crt", "tls.key", "ca.crt"},
                              KeyFiles{"svid.pem", "svid_key.pem", "svid_bundle.pem"}}) {
    if (has_entry(folder / set.certificate) && has_entry(folder / set.key)) return set;
  }
  return std::nullopt;
}

std::optional<KeyFiles> foreign_files_in(const Path& folder) {
  const auto is_there = [&](const Path& name) { return has_entry(folder / name); };
  if (std::ranges::any_of(traces_of_a_manifest, is_there)) return std::nullopt;
  return foreign_pair_in(folder);
}

Manifest Manifest::of_files(const Path& folder, const KeyFiles& files) {
  Manifest manifest{.principal = principal_in(folder / files.certificate),
                    .signing = IdentityFiles{files.certificate, files.key},
                    .roots = {{files.roots, {}}},
                    .has_default = true};
  manifest.policy.fallback = {std::string(signature_name), Sign::once};
  return manifest;
}

Manifest Manifest::read_or_infer(const Path& folder) {
  const std::optional<KeyFiles> files = foreign_files_in(folder);
  return files ? of_files(folder, *files) : read(folder);
}

}  // namespace vouch::detail
