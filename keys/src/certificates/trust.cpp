#include "keys/internal/certificates/trust.hpp"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <algorithm>

#include "pki/internal/time.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/core/detail/buffer.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

/// OpenSSL's level 2: RSA from 2048 bits, and no SHA-1, anywhere in the chain.
constexpr int chain_security_level = 2;

void free_borrowed_stack(STACK_OF(X509) * stack) { sk_X509_free(stack); }

std::size_t cache_cost(const VerifiedChain& chain) { return 3072 + chain.encoded.size(); }

[[noreturn]] void distrust(const std::string& whose, const std::string& why) {
  throw Error(Code::untrusted_certificate, whose + " is not trusted: " + why);
}

/// Names the certificate at `depth` in a chain.
std::string link_name(const std::string& whose, std::size_t depth, const Certificate& certificate) {
  return depth == 0 ? whose : "the CA " + certificate.subject() + " behind " + whose;
}

/// X.509 constrains each kind of name apart, so a CA that is confined to some DNS names could still
/// vouch for any URI or CN. Here it vouches only for the kinds that it has been permitted, and for
/// no other kind of name that is spelt like a URI.
bool permits_kind_of_name(const Certificate& authority, int kind, std::string_view name) {
  const Owned<NAME_CONSTRAINTS, NAME_CONSTRAINTS_free> constraints(static_cast<NAME_CONSTRAINTS*>(
      X509_get_ext_d2i(authority.get(), NID_name_constraints, nullptr, nullptr)));
  if (!constraints) return true;
  if (kind != GEN_URI && name.find(':') != name.npos) return false;
  if (constraints->permittedSubtrees == nullptr) return true;
  for (int i = 0; i < sk_GENERAL_SUBTREE_num(constraints->permittedSubtrees); ++i) {
    if (sk_GENERAL_SUBTREE_value(constraints->permittedSubtrees, i)->base->type == kind)
      return true;
  }
  return false;
}

}  // namespace

Trust::Trust(TrustSet set, std::size_t cache_bytes)
    : set_(std::move(set)),
      store_(must(X509_STORE_new(), "make a store")),
      cache_limit_(cache_bytes) {
  for (const TrustSet::Root& root : set_.roots) {
    must(X509_STORE_add_cert(store_.get(), root.certificate.get()), "add a root");
  }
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
  const Chain path = path_to_root(decode_chain(encoded_chain), whose, now);
  const Certificate& leaf = path.front();
  if (const char* why = leaf.unfit_for(purpose)) distrust(whose, why);
  const Certificate::Name name = leaf.name();
  if (name.text.empty()) distrust(whose, "it has no URI SAN, DNS SAN or single CN");
  const bool root_may = std::ranges::any_of(set_.roots, [&](const TrustSet::Root& root) {
    return root.certificate == path.back() && root.may_vouch_for(name.text);
  });

  auto chain = std::make_shared<VerifiedChain>();
  chain->valid_until = check_crls(path, whose, now);
  for (const Certificate& link : path) {
    if ((&link == &path.back() && !root_may) || !permits_kind_of_name(link, name.kind, name.text)) {
      distrust(whose, link.subject() + " may not vouch for the name " + quote(name.text));
    }
    chain->valid_from = std::max(chain->valid_from, link.not_before());
    chain->valid_until = std::min(chain->valid_until, link.not_after());
  }
  chain->encoded = to_bytes(encoded_chain);
  chain->name = name.text;
  chain->purpose = purpose;
  chain->key = leaf.public_key();
  if (purpose == Purpose::signing) chain->verifier.emplace(chain->key);
  return chain;
}

Chain Trust::path_to_root(const Chain& chain, const std::string& whose, WallTime now) const {
  std::vector<const Certificate*> known;
  const Owned<STACK_OF(X509), free_borrowed_stack> helpers(must(sk_X509_new_null(), "make a list"));
  for (const Chain* source : {&chain, &set_.intermediates}) {
    for (const Certificate& certificate : *source) {
      must(sk_X509_push(helpers.get(), certificate.get()), "list a certificate");
      known.push_back(&certificate);
    }
  }
  for (const TrustSet::Root& root : set_.roots) known.push_back(&root.certificate);
  const auto ours = [&](const X509* x509) -> const Certificate& {
    const auto found = std::ranges::find(known, x509, &Certificate::get);
    if (found == known.end()) throw_openssl_failure("build a chain from the given certificates");
    return **found;
  };

  const Owned<X509_STORE_CTX, X509_STORE_CTX_free> context(must(X509_STORE_CTX_new(), "verify"));
  must(X509_STORE_CTX_init(context.get(), store_.get(), chain.front().get(), helpers.get()),
       "start verifying a chain");
  X509_VERIFY_PARAM* options = X509_STORE_CTX_get0_param(context.get());
  X509_VERIFY_PARAM_set_time(options, now.time_since_epoch().count());
  X509_VERIFY_PARAM_set_auth_level(options, chain_security_level);
  X509_VERIFY_PARAM_set_depth(options, max_chain_length);
  if (X509_verify_cert(context.get()) != 1) {
    ERR_clear_error();
    const int error = X509_STORE_CTX_get_error(context.get());
    if (error == X509_V_ERR_CERT_HAS_EXPIRED || error == X509_V_ERR_CERT_NOT_YET_VALID) {
      const Certificate& link = ours(X509_STORE_CTX_get_current_cert(context.get()));
      const auto depth = static_cast<std::size_t>(X509_STORE_CTX_get_error_depth(context.get()));
      throw Error(Code::expired_certificate,
                  link_name(whose, depth, link) +
                      (error == X509_V_ERR_CERT_HAS_EXPIRED
                           ? " expired at " + format_time(link.not_after())
                           : " is not valid until " + format_time(link.not_before())) +
                      ", and the time is " + format_time(now));
    }
    distrust(whose, error == X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY
                        ? "it comes from " + chain.back().issuer() + ", which is not a trusted root"
                        : X509_verify_cert_error_string(error));
  }
  Chain path;
  const STACK_OF(X509)* built = X509_STORE_CTX_get0_chain(context.get());
  for (int i = 0; i < sk_X509_num(built); ++i) path.push_back(ours(sk_X509_value(built, i)));
  return path;
}

Chain Trust::issuers_without_crl(const Chain& chain, WallTime now) const {
  Chain issuers = path_to_root(chain, "the certificate", now);
  issuers.erase(issuers.begin());
  std::erase_if(issuers, [&](const Certificate& issuer) { return set_.has_crl_of(issuer); });
  return issuers;
}

// The signatures were checked when the CRLs were loaded. Returns when to check again.
WallTime Trust::check_crls(const Chain& path, const std::string& whose, WallTime now) const {
  WallTime until = end_of_time;
  for (std::size_t depth = 0; depth + 1 < path.size(); ++depth) {
    const Digest issuer = path[depth + 1].key_digest();
    for (const auto& [signer, crl] : set_.crls) {
      if (signer != issuer) continue;
      if (const std::optional<WallTime> when = crl.revocation_of(path[depth])) {
        throw Error(Code::revoked_certificate, link_name(whose, depth, path[depth]) + " (serial " +
                                                   path[depth].serial() + ") was revoked at " +
                                                   format_time(*when));
      }
      if (!set_.refuse_stale_crl) continue;
      if (now >= crl.next_update()) {
        distrust(whose, "the CRL of " + crl.issuer() + " went stale at " +
                            format_time(crl.next_update()) + ", and the time is " +
                            format_time(now));
      }
      until = std::min(until, crl.next_update());
    }
  }
  for (std::size_t depth = 1; set_.refuse_stale_crl && depth < path.size(); ++depth) {
    if (set_.has_crl_of(path[depth])) continue;
    distrust(whose,
             "there is no CRL of " + path[depth].subject() + ", and a fresh one is required");
  }
  return until;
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
