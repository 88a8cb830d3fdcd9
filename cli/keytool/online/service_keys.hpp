// How a served CA proves its name, and whom it hears. Its key is made anew at each start and never
// reaches the disk. Thread-safe.
#pragma once

#include "cli/keytool/ca/active_authority.hpp"
#include "cli/keytool/online/held_keys.hpp"

namespace vouch::keytool {

class ServiceKeys {
 public:
  /// `life` is that of its own certificates.
  ServiceKeys(const AuthorityFolder& ca, std::chrono::seconds life);

  const std::shared_ptr<HeldKeys>& source() const { return source_; }

  /// Whether half the life of its certificate has passed.
  bool is_due() const;
  /// Replaces its key and certificate if they are due or revoked. Returns whether it did.
  bool keep_fresh(ActiveAuthority& ca);
  /// Refuses callers that it lists, also those already connected.
  void take_in(const Crl& crl);

 private:
  void publish() const;

  const Path folder_;
  const std::chrono::seconds life_;
  const std::shared_ptr<HeldKeys> source_;
  mutable std::mutex mutex_;
  std::shared_ptr<const Identity> identity_;
  std::shared_ptr<const Trust> trust_;
};

}  // namespace vouch::keytool
