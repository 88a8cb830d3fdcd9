// Keys for the two ends of a CA's service. They come from no keystore's policy, so that no setting
// there can cut a principal off from its CA, or widen whom the CA hears.
#pragma once

#include <atomic>
#include <mutex>

#include "keys/internal/contents.hpp"
#include "keys/internal/invitation.hpp"

namespace vouch::keytool {

/// Whatever keyring it was last given, which must be before any call. Thread-safe.
class HeldKeys final : public detail::KeySource {
 public:
  explicit HeldKeys(Principal principal) : principal_(std::move(principal)) {}

  void hold(std::shared_ptr<const detail::Keyring> keyring);

  const Principal& principal() const override { return principal_; }
  std::shared_ptr<const detail::Keyring> current() const override;
  std::uint64_t generation() const override { return generation_; }
  bool changed() const override { return false; }
  void refresh() override {}
  bool refresh_may_block() const override { return false; }

 private:
  const Principal principal_;
  std::atomic<std::uint64_t> generation_ = 0;
  mutable std::mutex mutex_;
  std::shared_ptr<const detail::Keyring> keyring_;
};

/// Trusts only what the first CA of the chain has itself issued: another CA under the same root may
/// give the same names to others. A stale CRL is no obstacle, since these calls bring the next.
detail::TrustSet trust_in_issuer(const detail::Chain& authorities);

/// For `signature`, with `sign: once`.
std::shared_ptr<const detail::Keyring> certified_keyring(
    const Principal& self, std::shared_ptr<const detail::Identity> identity,
    std::shared_ptr<const detail::Trust> trust);

/// For `shared-key`, at the `self` end.
std::shared_ptr<const detail::Keyring> invitation_keyring(const Secret& key,
                                                          const Principal& caller,
                                                          const Principal& owner, Role self);

}  // namespace vouch::keytool
