// A certificate authority in memory, for tests and for programs that make their own principals.
// `vouch-keytool init-ca` makes one that lasts.
//
//   vouch::Authority ca;
//   vouch::Keystore bob = ca.issue(vouch::Principal{"Bob"});
//   vouch::Keystore carol = ca.issue(vouch::Principal{"Carol"}, {.provider = "signature"});
//   ca.revoke(carol.principal());
//   bob.trust(ca);  // Bob takes in the new CRL
//
// An Authority is a handle: its copies are the same authority. Every method is thread-safe.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "vouch/keys/keystore.hpp"

namespace vouch {

struct Validity {
  std::optional<WallTime> not_before{};  ///< Five minutes ago if unset, since clocks differ.
  std::optional<WallTime> not_after{};   ///< A year from now if unset.
};

struct IssueOptions {
  std::string provider = "session-key";  ///< The keystore's default.
  Sign sign = Sign::each;
  Validity validity{};
};

class Authority {
 public:
  /// A new root, valid for ten years.
  Authority();

  /// A keystore with a signing and an encryption certificate, which trusts this authority.
  Keystore issue(const Principal& principal, const IssueOptions& options = {});

  /// Gives the keystore new keys and certificates, and has it trust this authority.
  void renew(Keystore& keystore, const Validity& validity = {});

  /// Puts every certificate issued to the principal so far on the CRL. A keystore learns of it
  /// through Keystore::trust(). Throws Error{Code::not_found} if there is none.
  void revoke(const Principal& principal);

 private:
  friend class Keystore;
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace vouch
