#include "keys/internal/certificates/trust.hpp"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <algorithm>

#include "keys/src/certificates/constraints.hpp"
#include "keys/src/certificates/revocation.hpp"
#include "pki/internal/paths.hpp"
#include "pki/internal/time.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/core/detail/buffer.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

std::size_t cache_cost(const VerifiedChain& chain) { return 3072 + chain.encoded.size(); }

[[noreturn]] void distrust(const std::string& whose, const std::string& why) {
  throw Error(Code::untrusted_certificate, whose + " is not trusted: " + why);
}

/// Names the certificate at `depth` in a chain.
std::string link_name(const std::string& whose, std::size_t depth, const Certificate& certificate) {
  return depth == 0 ? whose : "the CA " + certificate.subject() + " behind " + whose;
}

/// OpenSSL reads a certificate's policies on first use, and threads must not share it by then.
void prepare_policies(const Certificate& certificate) {
  const Verification holder(certificate.get(), {certificate.get(), certificate.get()}, {});
  X509_POLICY_TREE* tree = nullptr;
  int is_explicit = 0;
  X509_policy_check(&tree, &is_explicit, X509_STORE_CTX_get0_untrusted(holder.get()), nullptr, 0);
  X509_policy_tree_free(tree);
  ERR_clear_error();
}

/// Runs all of OpenSSL's checks but those of CRLs, and returns the path that it took.
Chain verified_path(Verification verification, const Chain& chain, const TrustSet& set,
                    const std::string& whose, WallTime now) {
  std::vector<const Certificate*> known = set.authorities();
  for (const Certificate& presented : chain) known.push_back(&presented);
  const auto ours = [&](const X509* x509) -> const Certificate& {
    const auto found = std::ranges::find(known, x509, &Certificate::get);
    if (found == known.end()) throw_openssl_failure("build a chain from the given certificates");
    return **found;
  };

  X509_VERIFY_PARAM* const options = verification.options();
  X509_VERIFY_PARAM_set_time(options, now.time_since_epoch().count());
  X509_VERIFY_PARAM_set_auth_level(options, chain_security_level);
  X509_VERIFY_PARAM_set_depth(options, max_chain_length);
  X509_VERIFY_PARAM_set_flags(options, X509_V_FLAG_POLICY_CHECK);
  must(X509_VERIFY_PARAM_add0_policy(options, OBJ_nid2obj(NID_any_policy)), "accept any policy");
  X509_STORE_CTX_set_verify_cb(verification.get(), defer_uri_constraints);
  const int error = verification.run();
  if (error == X509_V_ERR_CERT_HAS_EXPIRED || error == X509_V_ERR_CERT_NOT_YET_VALID) {
    const Certificate& link = ours(X509_STORE_CTX_get_current_cert(verification.get()));
    const auto depth = static_cast<std::size_t>(X509_STORE_CTX_get_error_depth(verification.get()));
    throw Error(Code::expired_certificate,
                link_name(whose, depth, link) +
                    (error == X509_V_ERR_CERT_HAS_EXPIRED
                         ? " expired at " + format_time(link.not_after())
                         : " is not valid until " + format_time(link.not_before())) +
                    ", and the time is " + format_time(now));
  }
  if (error == X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY) {
    distrust(whose, "it comes from " + chain.back().issuer() + ", which is not a trusted root");
  }
  if (error != X509_V_OK) distrust(whose, X509_verify_cert_error_string(error));
  Chain path;
  const STACK_OF(X509)* built = X509_STORE_CTX_get0_chain(verification.get());
  for (int i = 0; i < sk_X509_num(built); ++i) path.push_back(ours(sk_X509_value(built, i)));
  return path;
}

}  // namespace

Trust::Trust(TrustSet set, std::size_t cache_bytes)
    : set_(std::move(set)), cache_limit_(cache_bytes) {
  for (const Certificate& intermediate : set_.intermediates) prepare_policies(intermediate);
}

std::shared_ptr<const VerifiedChain> Trust::verify(ByteView encoded_chain, Purpose purpose,
                                                   const Principal& expected, Role peer,
                                                   WallTime now) const {
  const char* const end = peer == Role::caller ? "the caller's " : "the owner's ";
  std::shared_ptr<const VerifiedChain> chain = remembered(encoded_chain);
  if (!chain || chain->purpose != purpose || now < chain->valid_from || now >= chain->valid_until) {
    const std::string whose = end + std::string(to_string(purpose)) + " certificate";
    chain = examine(encoded_chain, purpose, whose, now);
    remember(chain);
  }
  if (chain->name != expected.name()) {
    throw Error(peer == Role::owner ? Code::wrong_owner : Code::authentication_failed,
                end + ("certificate names " + quote_exactly(chain->name)) + ", not " +
                    quote_exactly(expected.name()));
  }
  return chain;
}

std::shared_ptr<const VerifiedChain> Trust::examine(ByteView encoded_chain, Purpose purpose,
                                                    const std::string& whose, WallTime now) const {
  const Chain presented = decode_chain(encoded_chain);
  const Certificate& leaf = presented.front();
  if (const char* why = leaf.unfit_for(purpose)) distrust(whose, why);
  const Certificate::Name name = leaf.name();
  if (name.text.empty()) distrust(whose, "it has no URI SAN, DNS SAN or single CN");
  const GoodPath path = find_path(presented, whose, now);

  auto chain = std::make_shared<VerifiedChain>();
  chain->valid_until = path.crls_valid_until;
  for (const Certificate& link : path.links) {
    chain->valid_from = std::max(chain->valid_from, link.not_before());
    chain->valid_until = std::min(chain->valid_until, link.not_after());
    chain->serials.push_back(link.serial());
  }
  chain->encoded = to_bytes(encoded_chain);
  chain->name = name.text;
  chain->purpose = purpose;
  chain->key = leaf.public_key();
  if (purpose == Purpose::signing) chain->verifier.emplace(chain->key);
  return chain;
}

Trust::GoodPath Trust::find_path(const Chain& chain, const std::string& whose, WallTime now) const {
  X509* const leaf = chain.front().get();
  Borrowed intermediates;
  Borrowed roots;
  for (const Certificate& link : std::span(chain).subspan(1)) intermediates.push_back(link.get());
  for (const Certificate& link : set_.intermediates) intermediates.push_back(link.get());
  for (const TrustSet::Root& root : set_.roots) roots.push_back(root.certificate.get());

  std::optional<Error> refusal;
  for (const Borrowed& path : candidate_paths(leaf, intermediates, roots, now)) {
    try {
      return judge(verified_path(Verification(path), chain, set_, whose, now), whose, now);
    } catch (const Error& error) {
      if (!refusal || error.code() == Code::revoked_certificate) refusal = error;
    }
  }
  if (refusal) throw Error(*refusal);
  // OpenSSL can say why there is none.
  return judge(verified_path({leaf, intermediates, roots}, chain, set_, whose, now), whose, now);
}

Trust::GoodPath Trust::judge(Chain path, const std::string& whose, WallTime now) const {
  RevocationCheck crls(set_, path, now);
  if (const auto revoked = crls.find_revoked()) {
    const Certificate& link = path[revoked->depth];
    throw Error(Code::revoked_certificate, link_name(whose, revoked->depth, link) + " (serial " +
                                               link.serial() + ") was revoked at " +
                                               format_time(revoked->at));
  }
  if (const std::string why = broken_constraint(path); !why.empty()) distrust(whose, why);
  const std::string name = path.front().name().text;
  const bool root_may = std::ranges::any_of(set_.roots, [&](const TrustSet::Root& root) {
    return root.certificate == path.back() && root.may_vouch_for(name);
  });
  if (!root_may) {
    distrust(whose, path.back().subject() + " may not vouch for the name " + quote(name));
  }
  if (set_.sole_issuer && path.at(1).key_digest() != *set_.sole_issuer) {
    distrust(whose, "it comes from another CA, " + path[1].subject());
  }
  if (set_.refuse_stale_crl && !crls.gaps().empty()) {
    const RevocationCheck::Gap& gap = crls.gaps().front();
    distrust(link_name(whose, gap.depth, path[gap.depth]), gap.why);
  }
  const WallTime until = crls.valid_until();
  return {std::move(path), until};
}

Chain Trust::issuers_without_crl(const Chain& chain, WallTime now) const {
  const Chain path = find_path(chain, "the certificate", now).links;
  RevocationCheck crls(set_, path, now);
  Chain issuers;
  for (const RevocationCheck::Gap& gap : crls.gaps()) {
    if (!gap.is_stale && gap.depth + 1 < path.size()) issuers.push_back(path[gap.depth + 1]);
  }
  return issuers;
}

void Trust::keep_verdicts_of(const Trust& earlier) {
  TrustSet with_our_crls = earlier.set_;
  with_our_crls.crls = set_.crls;
  if (with_our_crls != set_ || set_.refuse_stale_crl) return;
  std::set<std::string> listed;
  for (const TrustSet::Revocations& list : set_.crls) {
    for (const Crl::Entry& entry : list.crl.entries()) listed.insert(entry.serial);
  }
  const auto is_listed = [&](const std::string& serial) { return listed.contains(serial); };
  const std::lock_guard lock(earlier.mutex_);
  for (const auto& [digest, chain] : earlier.cache_) {
    if (std::ranges::none_of(chain->serials, is_listed)) remember(chain);
  }
}

std::shared_ptr<const VerifiedChain> Trust::remembered(ByteView encoded_chain) const {
  const Digest digest = sha256(encoded_chain);
  const std::lock_guard lock(mutex_);
  const auto found = cache_.find(digest);
  return found != cache_.end() ? found->second : nullptr;
}

std::size_t Trust::remembered_count() const {
  const std::lock_guard lock(mutex_);
  return cache_.size();
}

void Trust::remember(const std::shared_ptr<const VerifiedChain>& chain) const {
  const Digest digest = sha256(chain->encoded);
  const std::lock_guard lock(mutex_);
  const auto [added, is_new] = cache_.insert_or_assign(digest, chain);
  if (is_new) cache_bytes_ += cache_cost(*chain);
  // Its neighbour in the order of hashes is as good as a random choice.
  while (cache_bytes_ > cache_limit_ && cache_.size() > 1) {
    const auto victim = std::next(added) != cache_.end() ? std::next(added) : cache_.begin();
    cache_bytes_ -= cache_cost(*victim->second);
    cache_.erase(victim);
  }
}

}  // namespace vouch::detail
