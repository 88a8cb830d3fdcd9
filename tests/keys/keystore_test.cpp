// Keystores in memory: policy, shared keys and cluster keys.
#include "tests/keys/provider_kinds.hpp"

namespace vouch::test {

using namespace std::chrono_literals;

struct TwoKeystores {
  Keystore alice{Principal{"Alice"}};
  Keystore bob{Principal{"Bob"}};
};

BOOST_FIXTURE_TEST_SUITE(keystore, TwoKeystores)

BOOST_AUTO_TEST_CASE(a_shared_key_is_for_one_direction) {
  BOOST_TEST(ProviderRun(alice, bob).refusal().code() == Code::permission_denied);
  share(alice, bob);
  BOOST_TEST(ProviderRun(alice, bob).complete());
  BOOST_TEST(ProviderRun(bob, alice).refusal().code() == Code::permission_denied);
  alice.set_policy(bob.principal(), "shared-key");
  bob.set_policy(alice.principal(), "shared-key");
  BOOST_TEST(ProviderRun(bob, alice).refusal().code() == Code::wrong_key);
}

BOOST_AUTO_TEST_CASE(a_shared_key_rotates_with_either_side_first) {
  share(alice, bob);
  ProviderRun run(alice, bob);
  const auto old_caller = run.provider(Role::caller);
  const auto old_owner = run.provider(Role::owner);
  share(alice, bob, 1h);
  const auto key_used = [&](const KeyProvider& caller, const KeyProvider& owner) {
    const Bytes offer = caller.offer(run.handshake());
    const KeyProvider::Answer answer = owner.answer(run.handshake(), offer);
    const Bytes evidence = owner.evidence(run.handshake(), answer.state, run.h2);
    return caller.open(run.handshake(), offer, answer.answer, evidence, run.h2).credential;
  };
  const Bytes old_key = key_used(*old_caller, *old_owner);
  BOOST_TEST(key_used(*run.provider(Role::caller), *old_owner) == old_key);
  BOOST_TEST(key_used(*old_caller, *run.provider(Role::owner)) == old_key);
  BOOST_TEST(key_used(*run.provider(Role::caller), *run.provider(Role::owner)) != old_key);

  run.now += 61min;
  BOOST_TEST(error_of([&] { key_used(*old_caller, *run.provider(Role::owner)); }).code() ==
             Code::wrong_key);
  BOOST_TEST(run.complete());
}

BOOST_AUTO_TEST_CASE(a_context_on_an_old_shared_key_is_checked_again_when_the_overlap_ends) {
  share(alice, bob);
  ProviderRun run(alice, bob);
  BOOST_TEST(run.complete());
  share(alice, bob, 1h);
  run.now = run.recheck(Role::owner);
  BOOST_TEST((run.now <= detail::read_wall_clock() + 1h));
  BOOST_TEST(run.recheck_error(Role::owner).code() == Code::wrong_key);
}

BOOST_AUTO_TEST_CASE(a_denied_peer_does_not_get_the_default_or_its_old_key) {
  Authority ca;
  alice = ca.issue(Principal{"Alice"});
  bob = ca.issue(Principal{"Bob"});
  share(alice, bob);
  bob.deny(alice.principal(), Direction::from_peer);
  BOOST_TEST(ProviderRun(alice, bob).refusal().code() == Code::permission_denied);
  BOOST_TEST(ProviderRun(bob, alice).complete());
  bob.set_policy(alice.principal(), "shared-key", Direction::from_peer);
  BOOST_TEST(ProviderRun(alice, bob).refusal().code() == Code::wrong_key);
}

BOOST_AUTO_TEST_CASE(a_change_makes_a_new_keyring_and_leaves_the_old_one) {
  share(alice, bob);
  const auto source = source_of(bob);
  const auto before = source->current();
  const std::uint64_t generation = source->generation();
  bob.deny(alice.principal());
  BOOST_TEST(source->generation() > generation);
  BOOST_TEST(source->current() != before);
  BOOST_TEST(before->provider(alice.principal(), Role::owner)->name() == "shared-key");
}

BOOST_AUTO_TEST_CASE(a_misspelt_policy_is_refused_and_changes_nothing) {
  share(alice, bob);
  const auto message = [&](const char* provider, Sign sign) {
    return error_of([&] { bob.set_policy(alice.principal(), provider, Direction::both, sign); })
        .message();
  };
  BOOST_TEST(contains(message("sharedkey", Sign::each), "no provider named 'sharedkey'"));
  BOOST_TEST(contains(message("session-key", Sign::once), "only for the signature provider"));
  BOOST_TEST(ProviderRun(alice, bob).complete());
}

BOOST_AUTO_TEST_CASE(a_policy_without_its_certificate_says_so) {
  alice.set_default_policy("signature");
  BOOST_TEST(
      contains(ProviderRun(alice, bob).refusal().message(), "'Alice' has no signing certificate"));
}

BOOST_AUTO_TEST_CASE(one_owner_holds_keys_for_ten_thousand_callers) {
  for (int i = 0; i < 10'000; ++i) {
    Keystore caller{Principal{"caller " + std::to_string(i)}};
    share(i == 5'000 ? alice : caller, bob);
  }
  BOOST_TEST(ProviderRun(alice, bob).complete());
}

BOOST_AUTO_TEST_CASE(a_new_cluster_key_unwraps_before_it_wraps) {
  const WallTime now = detail::read_wall_clock();
  const auto keys_at = [&](WallTime time) { return source_of(bob)->current()->cluster_keys(time); };
  BOOST_TEST(keys_at(now).empty());
  bob.add_cluster_key();
  const detail::ClusterKey first = keys_at(now).at(0);
  bob.add_cluster_key(10min);
  BOOST_TEST(keys_at(now).size() == 2);
  BOOST_TEST((keys_at(now).at(0).key == first.key));
  BOOST_TEST((keys_at(now + 15min).at(1).id == first.id));
  BOOST_TEST(keys_at(now + 25h).size() == 1);
  BOOST_TEST((keys_at(now + 25h).at(0).id != first.id));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
