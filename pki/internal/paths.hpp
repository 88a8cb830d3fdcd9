// The ways from a certificate up to a root. X509_verify_cert() follows the first issuer that fits
// and never turns back, so a cross-signed certificate or an expired root can hide a good path.
#pragma once

#include <openssl/x509_vfy.h>

#include "pki/internal/x509.hpp"

namespace vouch::detail {

/// Certificates that something else keeps alive.
using Borrowed = std::vector<X509*>;

inline constexpr std::size_t max_candidate_paths = 16;
/// OpenSSL's level 2: RSA from 2048 bits, and no SHA-1, anywhere in the chain.
inline constexpr int chain_security_level = 2;

/// Each starts with `leaf` and ends with a root. Only names and key identifiers have been matched,
/// so each is still to be verified. None leads past a root that is valid at `now`.
std::vector<Borrowed> candidate_paths(X509* leaf, const Borrowed& intermediates,
                                      const Borrowed& roots, WallTime now);

/// One run of X509_verify_cert(), which sees no certificates but those given.
class Verification {
 public:
  Verification(X509* leaf, const Borrowed& intermediates, const Borrowed& roots);
  /// For a candidate path. `others` may sign CRLs.
  explicit Verification(const Borrowed& path, const Borrowed& others = {});

  X509_STORE_CTX* get() const { return context_.get(); }
  X509_VERIFY_PARAM* options() const { return X509_STORE_CTX_get0_param(get()); }
  /// X509_V_OK, or what was wrong.
  int run();

 private:
  static void free_list(STACK_OF(X509) * list) { sk_X509_free(list); }

  Owned<X509_STORE, X509_STORE_free> roots_;
  Owned<STACK_OF(X509), free_list> intermediates_;
  Owned<X509_STORE_CTX, X509_STORE_CTX_free> context_;
};

/// For SSL_CTX_set_cert_verify_callback(): X509_verify_cert(), and then the other paths through the
/// peer's certificates and the store's.
int verify_by_any_path(X509_STORE_CTX* context, void* unused) noexcept;

}  // namespace vouch::detail
