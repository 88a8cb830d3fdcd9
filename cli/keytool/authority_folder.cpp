#include "cli/keytool/authority_folder.hpp"

#include <algorithm>
#include <set>

#include "cli/keytool/ca/layout.hpp"
#include "cli/keytool/ca/revocations.hpp"
#include "keys/internal/folder/manifest.hpp"
#include "keys/internal/invitation.hpp"
#include "text/internal/json_file.hpp"

namespace vouch::keytool {
namespace {

std::set<std::string> serials_in(const Crl& crl) {
  std::set<std::string> serials;
  for (const Crl::Entry& entry : crl.entries()) serials.insert(entry.serial);
  return serials;
}

std::set<std::string> serials_in(const std::vector<TrustSet::Revocations>& series) {
  std::set<std::string> serials;
  for (const TrustSet::Revocations& list : series) serials.merge(serials_in(list.crl));
  return serials;
}

/// Bundles hold more than they need to, so what is of no use is left out if anything else is.
void add_certificates_to_trust(TrustSet& trust, const Chain& given,
                               const std::vector<std::string>& names) {
  bool has_root = false;
  for (const Certificate& certificate : given) {
    if (!certificate.is_authority() || !certificate.is_self_signed()) continue;
    trust.add_root(certificate, names);
    has_root = true;
  }
  if (!names.empty() && !has_root) misuse("--names limits a root, and none was given");
  add_intermediates_to_trust(trust, given);
  std::vector<std::string> left_out;
  for (const Certificate& certificate : given) {
    if (!certificate.is_authority() && !certificate.is_crl_signer()) {
      left_out.push_back("the certificate of " + certificate.subject() + " is not a CA's");
    } else if (!trust.leads_to_root(certificate)) {
      left_out.push_back(certificate.subject() + " is an intermediate: give the certificate of " +
                         certificate.issuer() + " too");
    }
  }
  if (!given.empty() && left_out.size() == given.size()) {
    throw Error(Code::bad_configuration, left_out.front());
  }
  for (const std::string& why : left_out) warn("left out a certificate, since " + why);
}

}  // namespace

const Path& require_ca(const Path& folder) {
  if (path_exists(folder / authority_manifest)) return folder;
  if (path_exists(folder / keystore_manifest)) fail_at(folder, "it is a keystore, not a CA");
  fail_at(folder,
          "it is not a CA's folder: it has no ca.json; make one with vouch-keytool init-ca");
}

void refuse_reserved_name(const Principal& principal) {
  if (!is_reserved_name(principal.name())) return;
  misuse(quote(principal.name()) + " is reserved for a CA's service and its invitations");
}

Chain presented_with(const Certificate& certificate, const Chain& authorities) {
  Chain chain{certificate};
  chain.insert(chain.end(), authorities.begin(), authorities.end() - 1);
  return chain;
}

AuthorityFolder AuthorityFolder::read(const Path& folder) {
  const Path file = require_ca(folder) / authority_manifest;
  const JsonFile json(file);
  const JsonPlace top = json.top();
  top.require_version_1();
  top.allow_only({"version", "key"});
  AuthorityFolder ca{folder, top.at("key").string(),
                     read_certificates(folder / ca_certificate_file),
                     read_crls(folder / ca_crl_file).front()};
  if (!ca.crl.issued_by(ca.certificate())) {
    fail_at(folder / ca_crl_file, "it was not signed by this CA; restore it from a backup");
  }
  return ca;
}

Chain AuthorityFolder::issued() const {
  Chain all;
  if (!path_exists(folder / issued_folder)) return all;
  for (const auto& entry : std::filesystem::directory_iterator(folder / issued_folder)) {
    if (entry.path().extension() == ".crt") all.push_back(read_certificates(entry.path()).front());
  }
  std::ranges::sort(all, {}, [](const Certificate& certificate) {
    return std::tuple(certificate.not_before(), certificate.name().text, certificate.serial());
  });
  return all;
}

std::optional<Certificate> AuthorityFolder::issued(const std::string& serial) const {
  if (!is_hexadecimal(serial) || !path_exists(issued_file(folder, serial))) return std::nullopt;
  return read_certificates(issued_file(folder, serial)).front();
}

std::vector<Crl> AuthorityFolder::parent_crls() const {
  if (!path_exists(folder / parent_crls_file)) return {};
  return read_crls(folder / parent_crls_file);
}

std::optional<WallTime> AuthorityFolder::revocation_of(const Certificate& certificate) const {
  if (const std::optional<WallTime> at = crl.revocation_of(certificate)) return at;
  // Until it expires the CRL alone speaks for it, so that all agree with what its peers do.
  if (certificate.not_after() > read_wall_clock()) return std::nullopt;
  const std::optional<WallTime> at = RevokedKeys(folder).revocation_of(certificate);
  return at && certificate.issued_by(chain.front()) ? at : std::nullopt;
}

void AuthorityFolder::check_name(const Principal& principal) const {
  refuse_reserved_name(principal);
  const auto has_it = [&](const Certificate& c) { return c.name().text == principal.name(); };
  if (!has_invisible_end(principal.name()) || std::ranges::any_of(issued(), has_it)) return;
  check_new_name(principal.name());
}

bool AuthorityFolder::crl_is_due() const { return is_due(crl.this_update(), crl.next_update()); }

void add_crl_to_trust(TrustSet& trust, const Crl& crl, const Warn& tell) {
  const std::string whose = "the CRL of " + crl.issuer();
  const std::string advice = "; if the CA was restored from a backup, revoke again what it forgot";
  const std::set<std::string> serials = serials_in(crl);
  const std::vector<TrustSet::Revocations> before = trust.series_of(crl);
  const auto clashes = [&](const TrustSet::Revocations& held) {
    if (!held.flaw.empty() || !crl.flaw(read_wall_clock()).empty()) return false;
    return crl.number() != 0 && crl.number() == held.crl.number() &&
           serials != serials_in(held.crl);
  };
  if (std::ranges::any_of(before, clashes)) {
    throw Error(Code::bad_configuration, whose + " has the number " + std::to_string(crl.number()) +
                                             ", as the keystore's has, but other entries" + advice +
                                             ", and make a fresh CRL");
  }
  const bool is_taken = trust.add_crl(crl);
  if (!is_taken) return tell(whose + " is older than the keystore's, which stays");
  std::set<std::string> dropped = serials_in(before);
  for (const std::string& serial : serials_in(trust.series_of(crl))) dropped.erase(serial);
  if (!dropped.empty()) {
    tell(whose + " no longer lists " + std::to_string(dropped.size()) +
         " of the certificates that it had revoked, such as serial " + *dropped.begin() +
         ", which is right only if they have expired" + advice);
  }
}

void add_intermediates_to_trust(TrustSet& trust, Chain bundle) {
  std::erase_if(bundle, [](const Certificate& certificate) {
    return (!certificate.is_authority() && !certificate.is_crl_signer()) ||
           certificate.is_self_signed();
  });
  TrustSet with_all = trust;
  for (const Certificate& link : bundle) with_all.add_intermediate(link);
  for (const Certificate& link : bundle) {
    if (with_all.leads_to_root(link)) trust.add_intermediate(link);
  }
}

void add_to_trust(TrustSet& trust, const Material& material,
                  const std::vector<std::string>& names) {
  add_certificates_to_trust(trust, material.certificates, names);
  for (const Crl& crl : material.crls) add_crl_to_trust(trust, crl);
}

}  // namespace vouch::keytool
