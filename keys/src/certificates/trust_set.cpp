#include "keys/internal/certificates/trust_set.hpp"

#include <algorithm>

#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

bool matches_pattern(std::string_view pattern, std::string_view name) {
  const std::size_t star = pattern.find('*');
  if (star == std::string_view::npos) return name == pattern;
  return name.size() + 1 >= pattern.size() && name.starts_with(pattern.substr(0, star)) &&
         name.ends_with(pattern.substr(star + 1));
}

bool in_same_series(const TrustSet::Revocations& known, const Certificate& signer, const Crl& crl) {
  return known.issuer == signer.key_digest() && known.crl.issuer() == crl.issuer() &&
         known.crl.scope() == crl.scope();
}

void require_authority(const Certificate& certificate) {
  if (!certificate.is_authority()) {
    throw Error(Code::bad_configuration,
                "the certificate of " + certificate.subject() + " is not a CA's");
  }
}

}  // namespace

bool TrustSet::Root::may_vouch_for(std::string_view name) const {
  return names.empty() || std::ranges::any_of(names, [&](const std::string& pattern) {
           return matches_pattern(pattern, name);
         });
}

void TrustSet::add_root(const Certificate& root, const std::vector<std::string>& names) {
  require_authority(root);
  if (!root.is_self_signed()) {
    throw Error(Code::bad_configuration, "the certificate of " + root.subject() +
                                             " is not a root: it was issued by " + root.issuer());
  }
  for (const std::string& pattern : names) {
    if (pattern.empty() || std::ranges::count(pattern, '*') > 1 || !is_printable(pattern)) {
      throw Error(Code::bad_configuration,
                  quote(pattern) + " is not a name, or a pattern with one '*'");
    }
  }
  // A renewed root has the old one's key. It takes the old one's place, and so its limits too.
  for (Root& known : roots) {
    if (known.certificate.key_digest() != root.key_digest()) continue;
    if (known.certificate.subject() != root.subject()) continue;
    if (root.not_after() > known.certificate.not_after()) known.certificate = root;
    if (!names.empty()) known.names = names;
    return;
  }
  roots.push_back({root, names});
}

void TrustSet::add_intermediate(const Certificate& intermediate) {
  require_authority(intermediate);
  if (std::ranges::count(intermediates, intermediate) == 0) intermediates.push_back(intermediate);
}

bool TrustSet::leads_to_root(const Certificate& certificate) const {
  std::vector<const Certificate*> reached{&certificate};
  for (std::size_t i = 0; i < reached.size(); ++i) {
    for (const Root& root : roots) {
      if (reached[i]->issued_by(root.certificate)) return true;
    }
    for (const Certificate& above : intermediates) {
      if (std::ranges::count(reached, &above) == 0 && reached[i]->issued_by(above)) {
        reached.push_back(&above);
      }
    }
  }
  return false;
}

const Certificate* TrustSet::signer_of(const Crl& crl) const {
  for (const Root& root : roots) {
    if (crl.issued_by(root.certificate)) return &root.certificate;
  }
  for (const Certificate& intermediate : intermediates) {
    if (crl.issued_by(intermediate)) return &intermediate;
  }
  return nullptr;
}

const Crl* TrustSet::counterpart_of(const Crl& crl) const {
  const Certificate* signer = signer_of(crl);
  for (const Revocations& known : crls) {
    if (signer != nullptr && in_same_series(known, *signer, crl)) return &known.crl;
  }
  return nullptr;
}

bool TrustSet::has_crl_of(const Certificate& authority) const {
  return std::ranges::count(crls, authority.key_digest(), &Revocations::issuer) != 0;
}

bool TrustSet::revokes(const Certificate& certificate) const {
  return std::ranges::any_of(crls, [&](const Revocations& known) {
    return known.crl.revocation_of(certificate).has_value();
  });
}

bool TrustSet::add_crl(const Crl& crl) {
  if (crl.is_delta()) {
    throw Error(Code::bad_configuration,
                "the CRL of " + crl.issuer() + " is a delta CRL; Vouch needs a complete one");
  }
  const Certificate* signer = signer_of(crl);
  if (signer == nullptr) {
    throw Error(Code::bad_configuration,
                "the CRL of " + crl.issuer() +
                    " was not signed by any of the keystore's roots and intermediates");
  }
  for (Revocations& known : crls) {
    if (!in_same_series(known, *signer, crl)) continue;
    if (known.crl.newer_than(crl)) return false;
    known.crl = crl;
    return true;
  }
  crls.push_back({signer->key_digest(), crl});
  return true;
}

bool TrustSet::remove_root(const Certificate& root) {
  const auto same_key = [&](const Root& r) {
    return r.certificate.key_digest() == root.key_digest();
  };
  if (std::erase_if(roots, same_key) == 0) return false;
  std::vector<Certificate> removed{root};
  for (std::size_t i = 0; i < removed.size(); ++i) {
    const Certificate parent = removed[i];
    std::erase_if(intermediates, [&](const Certificate& intermediate) {
      if (!intermediate.issued_by(parent)) return false;
      removed.push_back(intermediate);
      return true;
    });
  }
  std::erase_if(crls, [&](const Revocations& known) { return signer_of(known.crl) == nullptr; });
  return true;
}

void TrustSet::keep_newer_crls(const TrustSet& earlier) {
  TrustSet all = *this;
  all.intermediates.insert(all.intermediates.end(), earlier.intermediates.begin(),
                           earlier.intermediates.end());
  for (const Revocations& known : earlier.crls) {
    const Certificate* signer = all.signer_of(known.crl);
    if (signer == nullptr) continue;
    // Peers bring their own intermediates, so one that left the keystore may still be in use.
    if (signer_of(known.crl) == nullptr) add_intermediate(*signer);
    add_crl(known.crl);
  }
}

}  // namespace vouch::detail
