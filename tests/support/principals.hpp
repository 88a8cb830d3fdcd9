// Keystores for tests.
#pragma once

#include <array>
#include <ostream>

#include "vouch/core/level.hpp"
#include "vouch/keys/authority.hpp"

namespace vouch::test {

enum class Keying { shared_key, signature, sign_once, session_key };

inline constexpr std::array all_keyings{Keying::shared_key, Keying::signature, Keying::sign_once,
                                        Keying::session_key};
inline constexpr std::array protected_levels{Level::auth, Level::auth_enc};

inline std::ostream& operator<<(std::ostream& out, Keying keying) {
  constexpr std::array names{"shared-key", "signature", "signature, once", "session-key"};
  return out << names.at(static_cast<std::size_t>(keying));
}

/// Sets both policies for calls from `caller` to `owner`, who have certificates from one CA.
inline void introduce(Keystore& caller, Keystore& owner, Keying keying) {
  if (keying == Keying::shared_key) return share(caller, owner);
  const char* provider = keying == Keying::session_key ? "session-key" : "signature";
  const Sign sign = keying == Keying::sign_once ? Sign::once : Sign::each;
  caller.set_policy(owner.principal(), provider, Direction::to_peer, sign);
  owner.set_policy(caller.principal(), provider, Direction::from_peer, sign);
}

/// Alice calls Bob.
struct Principals {
  explicit Principals(Keying keying = Keying::session_key) { introduce(alice, bob, keying); }

  Authority ca;
  Keystore alice = ca.issue(Principal("Alice"));
  Keystore bob = ca.issue(Principal("Bob"));
};

}  // namespace vouch::test
