// X509_verify_cert() decides which CRLs cover a certificate (RFC 5280 6.3). But it reads only the
// one CRL that it likes best, and knows no mode in which a missing CRL is harmless and a stale one
// revokes. So every CRL is searched here, and OpenSSL is asked about those that list something.
#include "keys/src/certificates/revocation.hpp"

#include <openssl/x509v3.h>

#include <algorithm>

#include "pki/internal/paths.hpp"
#include "pki/internal/time.hpp"

namespace vouch::detail {
namespace {

struct Complaint {
  std::size_t depth;
  int error;
  const X509_CRL* crl;
};

struct CrlSurvey {
  std::vector<Complaint> complaints;
  bool is_complete = false;
};

CrlSurvey& survey_of(X509_STORE_CTX* context) {
  return *static_cast<CrlSurvey*>(X509_STORE_CTX_get_app_data(context));
}

int note_complaint(int ok, X509_STORE_CTX* context) noexcept {
  if (ok != 0) return ok;
  const int error = X509_STORE_CTX_get_error(context);
  const int depth = X509_STORE_CTX_get_error_depth(context);
  // Crl::flaw() has judged the date, allowing for clocks that differ.
  if (error == X509_V_ERR_CRL_NOT_YET_VALID) return 1;
  const bool is_about_crl =
      X509_STORE_CTX_get0_current_crl(context) != nullptr || error == X509_V_ERR_UNABLE_TO_GET_CRL;
  if (is_about_crl && depth + 1 == sk_X509_num(X509_STORE_CTX_get0_chain(context))) return 1;
  // This is the path of a CRL's signer, whose failure comes back as one complaint.
  if (X509_STORE_CTX_get0_parent_ctx(context) != nullptr) return 0;
  try {
    survey_of(context).complaints.push_back(
        {static_cast<std::size_t>(depth), error, X509_STORE_CTX_get0_current_crl(context)});
  } catch (const std::bad_alloc&) {
    return 0;
  }
  return 1;
}

/// Stands in for the step after the CRLs, since the path has passed that and all the later ones.
int end_survey(X509_STORE_CTX* context) noexcept {
  survey_of(context).is_complete = true;
  return 0;
}

void free_crl_list(STACK_OF(X509_CRL) * list) { sk_X509_CRL_free(list); }

/// All that OpenSSL has against the path, given these CRLs.
std::vector<Complaint> survey(const TrustSet& set, const Chain& path,
                              const std::vector<const Crl*>& crls, WallTime now) {
  Borrowed links;
  Borrowed signers;
  for (const Certificate& link : path) links.push_back(link.get());
  for (const Certificate& intermediate : set.intermediates) signers.push_back(intermediate.get());
  const Owned<STACK_OF(X509_CRL), free_crl_list> list(must(sk_X509_CRL_new_null(), "make a list"));
  for (const Crl* crl : crls) must(sk_X509_CRL_push(list.get(), crl->get()), "list a CRL");

  CrlSurvey result;
  Verification verification(links, signers);
  X509_VERIFY_PARAM_set_time(verification.options(), now.time_since_epoch().count());
  X509_VERIFY_PARAM_set_auth_level(verification.options(), chain_security_level);
  X509_VERIFY_PARAM_set_flags(verification.options(), X509_V_FLAG_CRL_CHECK |
                                                          X509_V_FLAG_CRL_CHECK_ALL |
                                                          X509_V_FLAG_EXTENDED_CRL_SUPPORT);
  X509_STORE_CTX_set0_crls(verification.get(), list.get());
  X509_STORE_CTX_set_verify_cb(verification.get(), note_complaint);
  X509_STORE_CTX_set_verify(verification.get(), end_survey);
  must(X509_STORE_CTX_set_app_data(verification.get(), &result), "check CRLs");
  verification.run();
  if (!result.is_complete) throw_openssl_failure("check CRLs");
  return result.complaints;
}

bool is_in_name_of(const Crl& crl, const Certificate& authority) {
  return X509_NAME_cmp(X509_CRL_get_issuer(crl.get()), X509_get_subject_name(authority.get())) == 0;
}

/// OpenSSL takes a CRL that names no key for one from the CA of that name on the path, and would
/// prefer it to that CA's own if it were newer.
bool would_be_mistaken(const TrustSet::Revocations& list, const Chain& path) {
  if (X509_CRL_get_ext_by_NID(list.crl.get(), NID_authority_key_identifier, -1) >= 0) return false;
  return std::ranges::count(path, list.signer, &Certificate::key_digest) == 0 &&
         std::ranges::any_of(path, [&](const auto& link) { return is_in_name_of(list.crl, link); });
}

RevocationCheck::Gap gap_from(const Complaint& complaint, const std::vector<const Crl*>& crls,
                              const Chain& path, WallTime now) {
  const std::string issuer = path.at(complaint.depth).issuer();
  const auto crl = std::ranges::find(crls, complaint.crl, &Crl::get);
  if (complaint.error == X509_V_ERR_CRL_HAS_EXPIRED && crl != crls.end()) {
    return {complaint.depth, true,
            "the CRL of " + (*crl)->issuer() + " went stale at " +
                format_time((*crl)->next_update()) + ", and the time is " + format_time(now)};
  }
  if (complaint.error == X509_V_ERR_UNABLE_TO_GET_CRL ||
      complaint.error == X509_V_ERR_DIFFERENT_CRL_SCOPE) {
    return {complaint.depth, false,
            "there is no CRL of " + issuer + " that covers it, and a fresh one is required"};
  }
  return {complaint.depth, false,
          "the CRL of " + issuer +
              " cannot be relied on: " + X509_verify_cert_error_string(complaint.error)};
}

}  // namespace

std::optional<RevocationCheck::Revoked> RevocationCheck::find_revoked() {
  for (std::size_t depth = 0; depth + 1 < path_.size(); ++depth) {
    for (const TrustSet::Revocations& list : set_.crls) {
      const std::optional<WallTime> at = list.crl.revocation_of(path_[depth]);
      if (at && may_speak_for(list, depth) && listing_counts(list, depth)) return {{depth, *at}};
    }
  }
  return std::nullopt;
}

// RFC 5280 6.3.3 (f): a CRL may be signed with another key, if that comes from the same root.
bool RevocationCheck::may_speak_for(const TrustSet::Revocations& list, std::size_t depth) const {
  if (list.signer == path_[depth + 1].key_digest()) return true;
  std::set<Digest> ours;
  for (const Certificate& above : std::span(path_).subspan(depth + 1)) {
    ours.merge(set_.roots_above(above));
  }
  return std::ranges::any_of(set_.authorities(), [&](const Certificate* signer) {
    return signer->key_digest() == list.signer &&
           std::ranges::any_of(set_.roots_above(*signer),
                               [&](const Digest& root) { return ours.contains(root); });
  });
}

bool RevocationCheck::listing_counts(const TrustSet::Revocations& list, std::size_t depth) {
  if (!is_in_name_of(list.crl, path_[depth + 1])) return is_in_scope(list.crl, depth);
  if (!list.flaw.empty() || list.crl.scope().empty() || is_in_scope(list.crl, depth)) return true;
  // Its own CA lists it, if out of scope, as those do that name no distribution point in their
  // certificates. Only a fresh CRL that does cover it outweighs that.
  return std::ranges::count(gaps(), depth, &Gap::depth) != 0;
}

bool RevocationCheck::is_in_scope(const Crl& crl, std::size_t depth) const {
  for (const Complaint& complaint : survey(set_, path_, {&crl}, now_)) {
    if (complaint.depth != depth) continue;
    if (complaint.error == X509_V_ERR_DIFFERENT_CRL_SCOPE) return false;
    if (complaint.error == X509_V_ERR_CERT_REVOKED) return true;
  }
  return false;
}

const std::vector<RevocationCheck::Gap>& RevocationCheck::gaps() {
  if (gaps_) return *gaps_;
  std::vector<const Crl*> usable;
  for (const TrustSet::Revocations& list : set_.crls) {
    if (list.flaw.empty() && !would_be_mistaken(list, path_)) usable.push_back(&list.crl);
  }
  std::vector<Gap> found;
  for (const Complaint& complaint : survey(set_, path_, usable, now_)) {
    found.push_back(gap_from(complaint, usable, path_, now_));
  }
  return gaps_.emplace(std::move(found));
}

// OpenSSL does not say which CRLs and signers it relied on, so any of them will do.
WallTime RevocationCheck::valid_until() const {
  WallTime until = end_of_time;
  if (!gaps_) return until;
  const auto consider = [&](WallTime end) {
    if (now_ < end) until = std::min(until, end);
  };
  for (const TrustSet::Revocations& list : set_.crls) consider(list.crl.next_update());
  for (const Certificate& intermediate : set_.intermediates) consider(intermediate.not_after());
  return until;
}

}  // namespace vouch::detail
