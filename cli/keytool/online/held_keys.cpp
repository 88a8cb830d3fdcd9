#include "cli/keytool/online/held_keys.hpp"

#include "cli/keytool/command.hpp"

namespace vouch::keytool {

void HeldKeys::hold(std::shared_ptr<const Keyring> keyring) {
  const std::lock_guard lock(mutex_);
  keyring_ = std::move(keyring);
  ++generation_;
}

std::shared_ptr<const Keyring> HeldKeys::current() const {
  const std::lock_guard lock(mutex_);
  return keyring_;
}

TrustSet trust_in_issuer(const Chain& authorities) {
  TrustSet trust;
  trust.add_bundle(authorities);
  trust.sole_issuer = authorities.front().key_digest();
  return trust;
}

std::shared_ptr<const Keyring> certified_keyring(const Principal& self,
                                                 std::shared_ptr<const Identity> identity,
                                                 std::shared_ptr<const Trust> trust) {
  KeystoreContents contents{
      .principal = self, .signing = std::move(identity), .trust = std::move(trust)};
  contents.policy.fallback = {std::string(signature_name), Sign::once};
  return make_keyring(std::make_shared<KeystoreContents>(std::move(contents)));
}

std::shared_ptr<const Keyring> invitation_keyring(const Secret& key, const Principal& caller,
                                                  const Principal& owner, Role self) {
  KeystoreContents contents{.principal = self == Role::caller ? caller : owner};
  contents.policy.share(self == Role::caller ? owner : caller, self, shared_key(key, caller, owner),
                        read_wall_clock(), {});
  return make_keyring(std::make_shared<KeystoreContents>(std::move(contents)));
}

}  // namespace vouch::keytool
