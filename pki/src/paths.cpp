#include "pki/internal/paths.hpp"

#include <openssl/x509v3.h>

#include <algorithm>

#include "pki/src/checks.hpp"

namespace vouch::detail {
namespace {

bool is_current(const X509* x509, WallTime now) {
  return time_of(X509_get0_notBefore(x509)) <= now && now < time_of(X509_get0_notAfter(x509));
}

class PathSearch {
 public:
  PathSearch(Borrowed intermediates, Borrowed roots, WallTime now)
      : intermediates_(std::move(intermediates)), roots_(std::move(roots)), now_(now) {
    // The first path gives the error if all fail, so it should be the likeliest.
    for (Borrowed* issuers : {&intermediates_, &roots_}) {
      std::stable_partition(issuers->begin(), issuers->end(),
                            [now](X509* x509) { return is_current(x509, now); });
    }
  }

  void extend(Borrowed path) {
    X509* const last = path.back();
    Borrowed ends;
    for (X509* root : roots_) {
      if (is_spent() || X509_check_issued(root, last) != X509_V_OK) continue;
      found_.push_back(path);
      found_.back().push_back(root);
      if (is_current(root, now_)) ends.push_back(root);
    }
    if (path.size() > max_chain_length) return;
    // A root's limits hold even if another root has cross-signed it, and no path runs in a circle.
    ends.insert(ends.end(), path.begin(), path.end());
    Borrowed tried;
    for (X509* issuer : intermediates_) {
      const auto is_twin = [&](const X509* other) { return are_twins(other, issuer); };
      const auto is_copy = [&](const X509* other) { return X509_cmp(other, issuer) == 0; };
      if (is_spent() || X509_check_issued(issuer, last) != X509_V_OK) continue;
      if (std::ranges::any_of(ends, is_twin) || std::ranges::any_of(tried, is_copy)) continue;
      tried.push_back(issuer);
      ++steps_;
      path.push_back(issuer);
      extend(path);
      path.pop_back();
    }
  }

  const std::vector<Borrowed>& found() const { return found_; }

 private:
  /// A stranger chooses some of the certificates, and could make them all fit each other.
  static constexpr std::size_t max_steps = 64;

  bool is_spent() const { return found_.size() == max_candidate_paths || steps_ > max_steps; }

  Borrowed intermediates_;
  Borrowed roots_;
  WallTime now_;
  std::vector<Borrowed> found_;
  std::size_t steps_ = 0;
};

Borrowed between_ends(const Borrowed& path, const Borrowed& others) {
  Borrowed all(path.begin() + 1, path.end() - 1);
  all.insert(all.end(), others.begin(), others.end());
  return all;
}

void free_held_list(STACK_OF(X509) * list) { sk_X509_pop_free(list, X509_free); }

bool another_path_passes(X509_STORE_CTX* context) {
  const Owned<STACK_OF(X509), free_held_list> stored(
      must(X509_STORE_get1_all_certs(X509_STORE_CTX_get0_store(context)), "list the roots"));
  Borrowed intermediates;
  Borrowed roots;
  const STACK_OF(X509)* presented = X509_STORE_CTX_get0_untrusted(context);
  for (int i = 0; i < sk_X509_num(presented); ++i) {
    intermediates.push_back(sk_X509_value(presented, i));
  }
  for (int i = 0; i < sk_X509_num(stored.get()); ++i) {
    X509* const x509 = sk_X509_value(stored.get(), i);
    (passed(X509_self_signed(x509, 0)) ? roots : intermediates).push_back(x509);
  }
  X509* const leaf = X509_STORE_CTX_get0_cert(context);
  for (const Borrowed& path : candidate_paths(leaf, intermediates, roots, read_wall_clock())) {
    Verification attempt(path);
    // These hold the host's name, the purpose and the security level.
    must(X509_VERIFY_PARAM_set1(attempt.options(), X509_STORE_CTX_get0_param(context)), "verify");
    if (attempt.run() == X509_V_OK) return true;
  }
  return false;
}

}  // namespace

std::vector<Borrowed> candidate_paths(X509* leaf, const Borrowed& intermediates,
                                      const Borrowed& roots, WallTime now) {
  PathSearch search(intermediates, roots, now);
  search.extend({leaf});
  return search.found();
}

Verification::Verification(X509* leaf, const Borrowed& intermediates, const Borrowed& roots)
    : roots_(must(X509_STORE_new(), "make a store")),
      intermediates_(must(sk_X509_new_null(), "make a list")),
      context_(must(X509_STORE_CTX_new(), "verify a chain")) {
  for (X509* root : roots) must(X509_STORE_add_cert(roots_.get(), root), "add a root");
  for (X509* link : intermediates) must(sk_X509_push(intermediates_.get(), link), "list a CA");
  must(X509_STORE_CTX_init(get(), roots_.get(), leaf, intermediates_.get()), "verify a chain");
}

Verification::Verification(const Borrowed& path, const Borrowed& others)
    : Verification(path.front(), between_ends(path, others), {path.back()}) {}

int Verification::run() {
  return passed(X509_verify_cert(get())) ? X509_V_OK : X509_STORE_CTX_get_error(get());
}

int verify_by_any_path(X509_STORE_CTX* context, void* /*unused*/) noexcept {
  if (passed(X509_verify_cert(context))) return 1;
  try {
    if (!another_path_passes(context)) return 0;
  } catch (const std::exception&) {
    return 0;  // It must not cross OpenSSL, and the first error stands.
  }
  X509_STORE_CTX_set_error(context, X509_V_OK);
  return 1;
}

}  // namespace vouch::detail
