#include "tests/keys/handshake.hpp"

namespace vouch::test {

BOOST_AUTO_TEST_CASE(each_provider_agrees_on_a_secret) {
  Authority ca;
  Keystore alice = ca.issue(Principal{"Alice"});
  Keystore bob = ca.issue(Principal{"Bob"});
  BOOST_TEST(ProviderRun(alice, bob).complete());
  alice.set_default_policy("signature");
  bob.set_default_policy("signature");
  BOOST_TEST(ProviderRun(alice, bob).complete());
  ca.revoke(alice.principal());
  bob.trust(ca);
  BOOST_TEST(ProviderRun(alice, bob).refusal().code() == Code::revoked_certificate);
  share(alice, bob);
  BOOST_TEST(ProviderRun(alice, bob).complete());
}

}  // namespace vouch::test
