#include "cli/keytool/online/registrar.hpp"

#include <algorithm>

namespace vouch::keytool {
namespace {

using PublicKeys = ActiveAuthority::PublicKeys;

const std::string ask_for_invitation = "; it takes a new invitation, from vouch-keytool invite";

void limit_size(ByteView der) {
  if (der.size() <= Registrar::max_der_size) return;
  throw Error(Code::too_large, "a request or certificate may have at most 8 KiB");
}

PublicKeys keys_requested_in(ByteView der) {
  limit_size(der);
  try {
    const CertificateRequest request = CertificateRequest::parse(der);
    if (!request.encryption_key) misuse("the request has no encryption key");
    if (key_id(*request.signing_key) == key_id(*request.encryption_key)) {
      misuse("the request has one key for both signing and encryption");
    }
    return {{Purpose::signing, request.signing_key}, {Purpose::encryption, request.encryption_key}};
  } catch (const Error& error) {
    throw Error(Code::invalid_argument, error.message());
  }
}

/// Whatever it issued would be refused by every peer that has its parent's CRL.
void refuse_if_authority_is_revoked(const AuthorityFolder& ca) {
  for (const Crl& crl : ca.parent_crls()) {
    for (const Certificate& link : ca.chain) {
      if (!crl.revocation_of(link)) continue;
      throw Error(Code::failed_precondition, "the CA " + link.subject() + " has been revoked");
    }
  }
}

/// Nothing proves that the caller holds the encryption key. With another's, a later revocation of
/// the caller would end that principal too.
void refuse_unusable_keys(LockedAuthority& ca, const Principal& name, const PublicKeys& keys) {
  for (const auto& [purpose, key] : keys) {
    const std::string id = key_id(*key);
    const std::string what = "the " + std::string(to_string(purpose)) + " key";
    if (ca.revoked().serial_with(id)) {
      throw Error(Code::permission_denied, what + " has been revoked; new keys are needed");
    }
    const auto has_it = [&](const Certificate& link) { return key_id(*link.public_key()) == id; };
    const bool is_an_authoritys = std::ranges::any_of(ca.state().chain, has_it);
    if (is_an_authoritys || ca.issued().is_anothers(id, name.name())) {
      throw Error(Code::permission_denied, what + " has been certified for another name");
    }
  }
}

std::string invitation_for(const InvitationRecord& invitation) {
  return "the invitation for " + quote(invitation.name.name());
}

Chain repeated_use(LockedAuthority& ca, const InvitationRecord& invitation,
                   const PublicKeys& keys) {
  const Chain& given = invitation.certificates;
  if (key_id(*given[0].public_key()) != key_id(*keys.at(Purpose::signing)) ||
      key_id(*given[1].public_key()) != key_id(*keys.at(Purpose::encryption))) {
    throw Error(Code::already_exists,
                invitation_for(invitation) + " was already used at " +
                    format_time(given[0].not_before() + backdating) +
                    ", with other keys; if that was not you, it was stolen: revoke that name");
  }
  refuse_unusable_keys(ca, invitation.name, keys);
  if (given[0].not_after() <= read_wall_clock()) {
    throw Error(Code::already_exists, invitation_for(invitation) +
                                          " was already used, and its certificates have expired" +
                                          ask_for_invitation);
  }
  return given;
}

Purpose purpose_of(const Certificate& certificate) {
  for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
    if (certificate.unfit_for(purpose) == nullptr) return purpose;
  }
  misuse("only a principal's certificate can be renewed");
}

/// A caller that shows an older one must not get more for that.
Certificate newest_with_key_of(LockedAuthority& ca, const Certificate& shown) {
  const IssuedEntry first = IssuedEntry::of(shown);
  IssuedEntry newest = first;
  for (const IssuedEntry& entry : ca.issued().of_name(shown.name().text)) {
    if (entry.key != first.key || entry.encrypts != first.encrypts) continue;
    if (entry.not_before > newest.not_before) newest = entry;
  }
  return newest.serial == first.serial ? shown : ca.state().issued(newest.serial).value_or(shown);
}

Certificate renewable(LockedAuthority& ca, const Principal& caller, const Certificate& shown) {
  const std::string whose = "the certificate " + shown.serial();
  if (!shown.issued_by(ca.state().certificate())) {
    throw Error(Code::untrusted_certificate, whose + " is not from this CA");
  }
  if (shown.name().text != caller.name()) {
    throw Error(Code::permission_denied, whose + " names " + quote_exactly(shown.name().text) +
                                             ", not " + quote_exactly(caller.name()));
  }
  if (ca.is_of_revoked_pair(shown)) {
    throw Error(Code::revoked_certificate,
                whose + ", or the other of its pair, has been revoked" + ask_for_invitation);
  }
  Certificate newest = newest_with_key_of(ca, shown);
  if (newest.not_after() <= read_wall_clock()) {
    throw Error(Code::expired_certificate,
                whose + " expired at " + format_time(newest.not_after()) + ask_for_invitation);
  }
  return newest;
}

bool is_worth_renewing(const Certificate& certificate, const Certificate& authority) {
  if (certificate.not_after() >= authority.not_after()) return false;
  return renewal_time(certificate.not_before(), certificate.not_after()) <=
         std::chrono::system_clock::now();
}

}  // namespace

Registrar::Registrar(Path folder, Passphrases passphrases, std::chrono::seconds life, Log log)
    : folder_(std::move(folder)),
      issuer_(ActiveAuthority(folder_, std::move(passphrases)).issuer()),
      life_(life),
      log_(std::move(log)) {}

void Registrar::with_authority(const std::function<void(ActiveAuthority&)>& work) {
  const std::lock_guard lock(mutex_);
  ActiveAuthority ca(folder_, issuer_);
  work(ca);
}

Chain Registrar::join(std::string_view invitation_id, ByteView request) {
  const PublicKeys keys = keys_requested_in(request);
  Chain certificates;
  with_authority([&](ActiveAuthority& ca) {
    const std::optional<InvitationRecord> invitation = ca.invitations().find(invitation_id);
    if (!invitation) throw Error(Code::not_found, "this CA has no such invitation");
    if (invitation->state == InvitationRecord::State::voided) {
      throw Error(Code::permission_denied, invitation_for(*invitation) +
                                               " is void, since that name was revoked" +
                                               ask_for_invitation);
    }
    refuse_if_authority_is_revoked(ca.state());
    const bool is_repeat = invitation->state == InvitationRecord::State::used;
    certificates =
        is_repeat ? repeated_use(ca, *invitation, keys) : first_use(ca, *invitation, keys);
    ca.issued().record(certificates);
    log_issue(is_repeat ? "gave again" : "issued", certificates);
  });
  return certificates;
}

// One write uses the invitation up and keeps its certificates. If the CA dies before issued/ has
// them too, no one has seen them, and a repeat puts them there.
Chain Registrar::first_use(ActiveAuthority& ca, InvitationRecord invitation,
                           const PublicKeys& keys) const {
  if (invitation.expires <= read_wall_clock()) {
    throw Error(Code::failed_precondition, invitation_for(invitation) + " expired at " +
                                               format_time(invitation.expires) +
                                               ask_for_invitation);
  }
  refuse_unusable_keys(ca, invitation.name, keys);
  invitation.certificates = ca.draft(invitation.name, keys, life_);
  invitation.state = InvitationRecord::State::used;
  ca.invitations().store(invitation);
  return invitation.certificates;
}

Chain Registrar::renew(const Principal& caller, const std::vector<Bytes>& certificates) {
  if (certificates.empty() || certificates.size() > 2) misuse("give one or two certificates");
  std::map<Purpose, Certificate> shown;
  for (const Bytes& der : certificates) {
    limit_size(der);
    const Certificate certificate = certificate_from(der);
    shown.insert_or_assign(purpose_of(certificate), certificate);
  }
  if (shown.size() != certificates.size()) misuse("both certificates have the same use");

  Chain current;
  with_authority([&](ActiveAuthority& ca) {
    refuse_if_authority_is_revoked(ca.state());
    PublicKeys keys;
    bool is_due = false;
    for (const auto& [purpose, certificate] : shown) {
      current.push_back(renewable(ca, caller, certificate));
      keys[purpose] = certificate.public_key();
      is_due = is_due || is_worth_renewing(current.back(), ca.state().certificate());
    }
    // A renewal notes its keys as a pair, so the caller must not choose what goes with what.
    if (shown.size() == 2 &&
        !ca.are_a_pair(shown.at(Purpose::signing), shown.at(Purpose::encryption))) {
      throw Error(Code::permission_denied,
                  "the two certificates were not issued together" + ask_for_invitation);
    }
    if (!is_due) return;
    current = ca.certify(caller, keys, life_);
    log_issue("renewed", current);
  });
  return current;
}

void Registrar::log_issue(const char* verb, const Chain& certificates) const {
  std::string line = verb + (" the certificates of " + quote(certificates[0].name().text)) +
                     ", until " + format_time(certificates[0].not_after()) + ":";
  for (const Certificate& certificate : certificates) line.append(" ").append(certificate.serial());
  log_(line);
}

}  // namespace vouch::keytool
