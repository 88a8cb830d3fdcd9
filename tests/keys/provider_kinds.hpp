// Every provider that the conformance tests cover: the built-in ones, and the example's.
#pragma once

#include <functional>

#include "examples/custom_provider/pinned_keys.hpp"
#include "tests/keys/handshake.hpp"

namespace vouch::test {

/// Alice calls Bob. Each impostor has the victim's name and policy, and knows all that is public.
struct Cast {
  Keystore alice;
  Keystore bob;
  Keystore false_alice;
  Keystore false_bob;
  /// Makes Bob stop trusting Alice's key, and leaves his policy as it is.
  std::function<void()> withdraw_alice;
};

struct ProviderKind {
  std::string name;
  std::function<Cast()> make;
};

inline Cast shared_key_cast() {
  const Principal alice{"Alice"};
  const Principal bob{"Bob"};
  Cast cast{Keystore(alice), Keystore(bob), Keystore(alice), Keystore(bob)};
  share(cast.alice, cast.bob);
  share(cast.false_alice, cast.false_bob);
  cast.withdraw_alice = [alice, owner = cast.bob]() mutable {
    Keystore another(alice);
    share(another, owner, {});
  };
  return cast;
}

inline Cast certified_cast(const IssueOptions& options) {
  const Principal alice{"Alice"};
  const Principal bob{"Bob"};
  Authority ca;
  Authority rogue;
  Cast cast{ca.issue(alice, options), ca.issue(bob, options), rogue.issue(alice, options),
            rogue.issue(bob, options)};
  cast.false_alice.trust(ca);
  cast.false_bob.trust(ca);
  cast.withdraw_alice = [ca, alice, owner = cast.bob]() mutable {
    ca.revoke(alice);
    owner.trust(ca);
  };
  return cast;
}

inline Cast pinned_keys_cast() {
  using example::PinnedKeys;
  const Principal alice{"Alice"};
  const Principal bob{"Bob"};
  const Secret alice_key = PinnedKeys::new_private_key();
  const Secret bob_key = PinnedKeys::new_private_key();
  const PinnedKeys::Pins pins{{alice, PinnedKeys::public_key_of(alice_key)},
                              {bob, PinnedKeys::public_key_of(bob_key)}};
  const auto keystore = [&](const Principal& name, const Secret& key) {
    Keystore keys(name);
    keys.add_provider(std::make_shared<PinnedKeys>(key, pins));
    keys.set_default_policy("example.pinned-keys");
    return keys;
  };
  Cast cast{keystore(alice, alice_key), keystore(bob, bob_key),
            keystore(alice, PinnedKeys::new_private_key()),
            keystore(bob, PinnedKeys::new_private_key())};
  cast.withdraw_alice = [bob_key, owner = cast.bob]() mutable {
    owner.add_provider(std::make_shared<PinnedKeys>(bob_key, PinnedKeys::Pins{}));
  };
  return cast;
}

inline void for_each_provider(const std::function<void(Cast)>& check) {
  const std::vector<ProviderKind> kinds{
      {"shared-key", shared_key_cast},
      {"signature", [] { return certified_cast({.provider = "signature"}); }},
      {"signature, once",
       [] { return certified_cast({.provider = "signature", .sign = Sign::once}); }},
      {"session-key", [] { return certified_cast({}); }},
      {"the example's", pinned_keys_cast}};
  for (const ProviderKind& kind : kinds) {
    BOOST_TEST_CONTEXT("provider: " << kind.name) { check(kind.make()); }
  }
}

}  // namespace vouch::test
