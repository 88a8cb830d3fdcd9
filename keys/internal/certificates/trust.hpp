// Deciding whether a certificate chain proves a name. Thread-safe.
#pragma once

#include <map>
#include <mutex>

#include "keys/internal/certificates/trust_set.hpp"
#include "pki/internal/signing.hpp"

namespace vouch::detail {

/// What is kept of a chain that passed. The certificates themselves take far more memory.
struct VerifiedChain {
  Bytes encoded;
  std::string name;
  Purpose purpose = Purpose::signing;
  WallTime valid_from;
  WallTime valid_until;              ///< The first moment at which it must be checked again.
  std::vector<std::string> serials;  ///< Of the certificates on its path.
  KeyHandle key;
  std::optional<Verifier> verifier;  ///< For Purpose::signing.

  bool signed_this(ByteView message, ByteView signature) const {
    return verifier && verifier->verify(message, signature);
  }
};

class Trust {
 public:
  /// About how much memory the remembered chains may take: enough for 10,000 peers.
  static constexpr std::size_t default_cache_bytes = 48 << 20;

  explicit Trust(TrustSet set = {}, std::size_t cache_bytes = default_cache_bytes);

  const TrustSet& set() const { return set_; }

  /// Checks the chain, its validity, usage and CRLs, and that the certificate names `expected`, who
  /// is at the `peer` end of the call. The Errors that it throws are safe to send to a stranger.
  std::shared_ptr<const VerifiedChain> verify(ByteView encoded_chain, Purpose purpose,
                                              const Principal& expected, Role peer,
                                              WallTime now) const;

  /// The same but for the name, with nothing remembered. `whose` names the certificate in errors.
  std::shared_ptr<const VerifiedChain> examine(ByteView encoded_chain, Purpose purpose,
                                               const std::string& whose, WallTime now) const;

  /// The CAs behind a chain that has passed, whose revocations are unknown for want of a CRL.
  Chain issuers_without_crl(const Chain& chain, WallTime now) const;

  /// If `earlier` differs only in its CRLs, remembers those of its chains that no CRL here lists.
  /// Checking thousands of peers again would otherwise hold up a server at each new CRL.
  void keep_verdicts_of(const Trust& earlier);

  /// The chain, if it has passed before and is still remembered.
  std::shared_ptr<const VerifiedChain> remembered(ByteView encoded_chain) const;
  std::size_t remembered_count() const;

 private:
  /// A way to a root that has passed every check.
  struct GoodPath {
    Chain links;
    WallTime crls_valid_until;
  };

  GoodPath find_path(const Chain& chain, const std::string& whose, WallTime now) const;
  GoodPath judge(Chain path, const std::string& whose, WallTime now) const;
  void remember(const std::shared_ptr<const VerifiedChain>& chain) const;

  TrustSet set_;
  std::size_t cache_limit_;
  mutable std::mutex mutex_;
  mutable std::map<Digest, std::shared_ptr<const VerifiedChain>> cache_;
  mutable std::size_t cache_bytes_ = 0;
};

}  // namespace vouch::detail
