// The three built-in providers. docs/reference/providers.md gives their byte layouts.
#pragma once

#include "keys/internal/contents.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {

std::shared_ptr<const KeyProvider> make_shared_key_provider(
    std::shared_ptr<const KeystoreContents> contents);
std::shared_ptr<const KeyProvider> make_signature_provider(const KeystoreContents& contents,
                                                           Sign sign);
std::shared_ptr<const KeyProvider> make_session_key_provider(const KeystoreContents& contents);

inline Role other_end(Role self) { return self == Role::caller ? Role::owner : Role::caller; }

inline const Principal& principal_at(const Handshake& handshake, Role end) {
  return end == Role::caller ? handshake.caller : handshake.owner;
}

/// What the two certificate providers have in common: our own chain, and the check of the peer's.
class CertifiedKeys {
 public:
  CertifiedKeys(const KeystoreContents& contents, Purpose purpose)
      : identity_(purpose == Purpose::signing ? contents.signing : contents.encryption),
        trust_(contents.trust),
        purpose_(purpose) {}

  const std::shared_ptr<const Identity>& own(const Handshake& handshake, Role self) const {
    if (!identity_) {
      throw Error(Code::bad_configuration, quote(principal_at(handshake, self).name()) +
                                               " has no " + std::string(to_string(purpose_)) +
                                               " certificate, which its policy needs");
    }
    return identity_;
  }

  std::shared_ptr<const VerifiedChain> peer(const Handshake& handshake, Role self,
                                            ByteView chain) const {
    const Role end = other_end(self);
    return trust_->verify(chain, purpose_, principal_at(handshake, end), end, handshake.now);
  }

  const Trust& trust() const { return *trust_; }
  bool on_token() const {
    return identity_ && identity_->signing_key && identity_->signing_key->may_block();
  }

 private:
  std::shared_ptr<const Identity> identity_;
  std::shared_ptr<const Trust> trust_;
  Purpose purpose_;
};

}  // namespace vouch::detail
