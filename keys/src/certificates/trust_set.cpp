#include "keys/internal/certificates/trust_set.hpp"

#include <algorithm>

#include "pki/internal/time.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

using Revocations = TrustSet::Revocations;

bool matches_pattern(std::string_view pattern, std::string_view name) {
  const std::size_t star = pattern.find('*');
  if (star == std::string_view::npos) return name == pattern;
  return name.size() + 1 >= pattern.size() && name.starts_with(pattern.substr(0, star)) &&
         name.ends_with(pattern.substr(star + 1));
}

[[noreturn]] void refuse_certificate(const Certificate& certificate, const std::string& why) {
  throw Error(Code::bad_configuration, "the certificate of " + certificate.subject() + " " + why);
}

[[noreturn]] void refuse_crl(const Crl& crl, const std::string& why) {
  throw Error(Code::bad_configuration, "the CRL of " + crl.issuer() + " " + why);
}

/// Whether `a` is valid at every moment from `now` on at which `b` is.
bool outlasts(const Certificate& a, const Certificate& b, WallTime now) {
  return a.not_after() >= b.not_after() &&
         (a.not_before() <= std::max(now, b.not_before()) || b.not_after() <= now);
}

bool have_one_source(const Revocations& a, const Revocations& b) {
  return a.signer == b.signer &&
         X509_NAME_cmp(X509_CRL_get_issuer(a.crl.get()), X509_CRL_get_issuer(b.crl.get())) == 0;
}

bool in_same_series(const Revocations& a, const Revocations& b) {
  return have_one_source(a, b) && a.crl.scope() == b.crl.scope();
}

bool lists_all_of(const Crl& crl, const Crl& other) {
  std::set<std::string> serials;
  for (const Crl::Entry& entry : crl.entries()) serials.insert(entry.serial);
  return std::ranges::all_of(other.entries(),
                             [&](const Crl::Entry& e) { return serials.contains(e.serial); });
}

/// Whether `old` has no more to say once `next` is there. A flawed CRL never displaces a good one.
bool supersedes(const Revocations& next, const Revocations& old) {
  if (!have_one_source(next, old) || (!next.flaw.empty() && old.flaw.empty())) return false;
  if (!next.crl.newer_than(old.crl)) return false;
  if (in_same_series(next, old)) return true;
  // A CA that has begun to give its CRLs a scope will never renew the one that had none.
  return old.crl.scope().empty() && old.crl.next_update() <= read_wall_clock() &&
         lists_all_of(next.crl, old.crl);
}

/// Whether `old` is flawed, and revokes nothing that the good CRL `next` does not.
bool makes_up_for(const Revocations& next, const Revocations& old) {
  return next.flaw.empty() && !old.flaw.empty() && in_same_series(next, old) &&
         lists_all_of(next.crl, old.crl);
}

Revocations checked_crl(const TrustSet& set, const Crl& crl) {
  const Certificate* signer = set.signer_of(crl);
  if (signer == nullptr) {
    refuse_crl(crl, "was not signed by any of the keystore's roots and intermediates");
  }
  return {signer->key_digest(), crl, crl.flaw(read_wall_clock())};
}

bool place_crl(std::vector<Revocations>& crls, const Revocations& next) {
  if (std::ranges::any_of(crls, [&](const auto& known) { return supersedes(known, next); })) {
    return false;
  }
  const auto is_its_place = [&](const Revocations& known) {
    return in_same_series(known, next) && known.flaw.empty() == next.flaw.empty();
  };
  const auto place = std::ranges::find_if(crls, is_its_place);
  if (place != crls.end()) {
    *place = next;
  } else {
    crls.push_back(next);
  }
  std::erase_if(crls, [&](const Revocations& known) { return supersedes(next, known); });
  return true;
}

}  // namespace

void check_name_pattern(const std::string& pattern) {
  if (pattern.empty() || std::ranges::count(pattern, '*') > 1 || !is_printable(pattern)) {
    throw Error(Code::bad_configuration,
                quote(pattern) + " is not a name, or a pattern with one '*'");
  }
}

bool TrustSet::Root::may_vouch_for(std::string_view name) const {
  return names.empty() || std::ranges::any_of(names, [&](const std::string& pattern) {
           return matches_pattern(pattern, name);
         });
}

std::string TrustSet::Revocations::series() const {
  return to_hex(sha256(labelled(crl.issuer(), {signer, crl.scope()}))).substr(0, 16);
}

void TrustSet::add_root(const Certificate& root, const std::vector<std::string>& names) {
  if (!root.is_authority()) refuse_certificate(root, "is not a CA's");
  if (!root.is_self_signed()) {
    refuse_certificate(root, "is not a root: it was issued by " + root.issuer());
  }
  for (const std::string& pattern : names) check_name_pattern(pattern);
  // A renewed root has the old one's key, and so its limits too. It takes the old one's place,
  // unless it has yet to start.
  const WallTime now = read_wall_clock();
  Root added{root, names};
  bool is_needed = true;
  for (Root& known : roots) {
    if (!known.certificate.is_twin_of(root)) continue;
    if (!names.empty()) known.names = names;
    added.names = known.names;
    if (outlasts(known.certificate, root, now)) is_needed = false;
  }
  if (!is_needed) return;
  std::erase_if(roots, [&](const Root& known) {
    return known.certificate.is_twin_of(root) && outlasts(root, known.certificate, now);
  });
  roots.push_back(std::move(added));
}

void TrustSet::add_intermediate(const Certificate& intermediate) {
  if (!intermediate.is_authority() && !intermediate.is_crl_signer()) {
    refuse_certificate(intermediate, "is not a CA's");
  }
  if (std::ranges::count(intermediates, intermediate) == 0) intermediates.push_back(intermediate);
}

void TrustSet::add_bundle(const Chain& bundle, const std::vector<std::string>& names) {
  const auto is_root = [](const Certificate& c) { return c.is_authority() && c.is_self_signed(); };
  if (std::ranges::none_of(bundle, is_root)) return add_root(bundle.at(0));  // It says why not.
  for (const Certificate& certificate : bundle) {
    if (is_root(certificate)) {
      add_root(certificate, names);
    } else if (certificate.is_authority() || certificate.is_crl_signer()) {
      add_intermediate(certificate);
    }
  }
}

bool TrustSet::add_crl(const Crl& crl) {
  const Revocations next = checked_crl(*this, crl);
  if (!next.flaw.empty()) refuse_crl(crl, next.flaw);
  if (!place_crl(crls, next)) return false;
  std::erase_if(crls, [&](const Revocations& known) { return makes_up_for(next, known); });
  return true;
}

void TrustSet::hold_crl(const Crl& crl) { place_crl(crls, checked_crl(*this, crl)); }

bool TrustSet::remove_root(const Certificate& root) {
  const TrustSet before = *this;
  const Digest key = root.key_digest();
  std::erase_if(roots, [&](const Root& known) { return known.certificate.key_digest() == key; });
  if (roots.size() == before.roots.size()) return false;
  const TrustSet after = *this;
  std::erase_if(intermediates, [&](const Certificate& intermediate) {
    return before.leads_to_root(intermediate) && !after.leads_to_root(intermediate);
  });
  std::erase_if(crls, [&](const Revocations& known) { return signer_of(known.crl) == nullptr; });
  return true;
}

void TrustSet::keep_newer_crls(const TrustSet& earlier) {
  TrustSet all = *this;
  all.intermediates.insert(all.intermediates.end(), earlier.intermediates.begin(),
                           earlier.intermediates.end());
  for (const Revocations& known : earlier.crls) {
    const auto replaces_it = [&](const Revocations& next) {
      return next.crl.der() == known.crl.der() || makes_up_for(next, known);
    };
    if (std::ranges::any_of(crls, replaces_it)) continue;
    const Certificate* signer = all.signer_of(known.crl);
    if (signer == nullptr) continue;
    // Peers bring their own intermediates, so one that left the keystore may still be in use.
    if (signer_of(known.crl) == nullptr) add_intermediate(*signer);
    hold_crl(known.crl);
  }
}

std::set<Digest> TrustSet::roots_above(const Certificate& certificate) const {
  std::set<Digest> keys;
  std::vector<const Certificate*> reached{&certificate};
  for (std::size_t i = 0; i < reached.size(); ++i) {
    for (const Root& root : roots) {
      if (reached[i]->issued_by(root.certificate)) keys.insert(root.certificate.key_digest());
    }
    for (const Certificate& above : intermediates) {
      if (std::ranges::count(reached, &above) == 0 && reached[i]->issued_by(above)) {
        reached.push_back(&above);
      }
    }
  }
  return keys;
}

std::vector<const Certificate*> TrustSet::authorities() const {
  std::vector<const Certificate*> all;
  all.reserve(roots.size() + intermediates.size());
  for (const Root& root : roots) all.push_back(&root.certificate);
  for (const Certificate& intermediate : intermediates) all.push_back(&intermediate);
  return all;
}

const Certificate* TrustSet::signer_of(const Crl& crl) const {
  for (const Certificate* authority : authorities()) {
    if (crl.issued_by(*authority)) return authority;
  }
  return nullptr;
}

std::vector<Revocations> TrustSet::series_of(const Crl& crl) const {
  const Certificate* signer = signer_of(crl);
  if (signer == nullptr) return {};
  const Revocations given{signer->key_digest(), crl, {}};
  std::vector<Revocations> series;
  for (const Revocations& known : crls) {
    if (in_same_series(known, given)) series.push_back(known);
  }
  return series;
}

bool TrustSet::revokes(const Certificate& certificate) const {
  return std::ranges::any_of(crls, [&](const Revocations& known) {
    return known.crl.revocation_of(certificate).has_value();
  });
}

std::vector<std::string> TrustSet::warnings() const {
  std::vector<std::string> warnings;
  for (const Revocations& known : crls) {
    if (known.flaw.empty()) continue;
    warnings.push_back("the CRL of " + known.crl.issuer() + " " + known.flaw +
                       "; what it lists stays revoked, but it does not count as fresh");
  }
  return warnings;
}

}  // namespace vouch::detail
