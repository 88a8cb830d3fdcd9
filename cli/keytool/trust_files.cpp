#include "cli/keytool/trust_files.hpp"

#include <algorithm>

#include "text/internal/quoting.hpp"

namespace vouch::keytool {
namespace {

template <class Range, class T>
bool holds(const Range& range, const T& item) {
  return std::ranges::find(range, item) != std::ranges::end(range);
}

/// Files are named by hashes, so that no CA's name ever becomes a path.
std::string trust_file_of(const Certificate& certificate) {
  return "trust/" + to_hex(sha256(certificate.der())).substr(0, 16) + ".crt";
}

/// Drops the entries that are no longer wanted, and returns the certificates of the others.
TrustSet keep_certificate_files(const Path& folder, Manifest& manifest, const TrustSet& wanted) {
  TrustSet kept;
  const auto stays = [&](const Manifest& one_entry) {
    const TrustSet held = one_entry.read_trust(folder, [](const Error& /*skipped*/) {});
    const auto is_wanted_root = [&](const auto& root) { return holds(wanted.roots, root); };
    const auto is_wanted = [&](const auto& link) { return holds(wanted.intermediates, link); };
    if (!std::ranges::all_of(held.roots, is_wanted_root)) return false;
    if (!std::ranges::all_of(held.intermediates, is_wanted)) return false;
    std::ranges::copy(held.roots, std::back_inserter(kept.roots));
    std::ranges::copy(held.intermediates, std::back_inserter(kept.intermediates));
    return true;
  };
  std::erase_if(manifest.roots, [&](const auto& entry) { return !stays({.roots = {entry}}); });
  std::erase_if(manifest.intermediates,
                [&](const std::string& file) { return !stays({.intermediates = {file}}); });
  return kept;
}

/// Drops the files with a CRL whose signer has gone, and returns the CRLs of the others.
std::set<Bytes> keep_crl_files(const Path& folder, Manifest& manifest, const TrustSet& before,
                               const TrustSet& wanted) {
  std::set<Bytes> kept;
  std::erase_if(manifest.crls, [&](const std::string& file) {
    std::vector<Crl> held;
    try {
      held = read_crls(folder / file);
    } catch (const Error&) {
      return false;
    }
    // A signer that is in neither set may be in a file that cannot be read.
    const auto is_orphaned = [&](const Crl& crl) {
      return wanted.signer_of(crl) == nullptr && before.signer_of(crl) != nullptr;
    };
    if (std::ranges::any_of(held, is_orphaned)) return true;
    for (const Crl& crl : held) kept.insert(crl.der());
    return false;
  });
  return kept;
}

}  // namespace

std::map<std::string, std::string> arrange_trust_files(const Path& folder, Manifest& manifest,
                                                       const TrustSet& wanted) {
  const TrustSet before =
      Manifest{.roots = manifest.roots, .intermediates = manifest.intermediates}.read_trust(
          folder, [](const Error& /*skipped*/) {});
  const TrustSet kept = keep_certificate_files(folder, manifest, wanted);
  const std::set<Bytes> kept_crls = keep_crl_files(folder, manifest, before, wanted);

  std::map<std::string, std::string> files;
  for (const TrustSet::Root& root : wanted.roots) {
    if (holds(kept.roots, root)) continue;
    const std::string file = trust_file_of(root.certificate);
    files[file] = to_pem(Chain{root.certificate});
    const auto damaged = std::ranges::find(manifest.roots, file, &Manifest::RootFile::certificate);
    if (damaged == manifest.roots.end()) {
      manifest.roots.push_back({file, root.names});
    } else if (!root.names.empty()) {
      damaged->names = root.names;
    }
  }
  for (const Certificate& intermediate : wanted.intermediates) {
    if (holds(kept.intermediates, intermediate)) continue;
    const std::string file = trust_file_of(intermediate);
    files[file] = to_pem(Chain{intermediate});
    if (!holds(manifest.intermediates, file)) manifest.intermediates.push_back(file);
  }
  for (const TrustSet::Revocations& list : wanted.crls) {
    if (kept_crls.contains(list.crl.der())) continue;
    // The whole series, so that a flawed CRL in that file is not lost while it still revokes.
    const std::string file = "trust/" + list.series() + ".crl";
    files[file].clear();
    for (const auto& each : wanted.series_of(list.crl)) files[file] += to_pem(each.crl);
    if (!holds(manifest.crls, file)) manifest.crls.push_back(file);
  }
  manifest.refuse_stale_crl = wanted.refuse_stale_crl;
  return files;
}

}  // namespace vouch::keytool
