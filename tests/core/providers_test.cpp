// Whole calls with the real providers.
#include "tests/core/stage.hpp"
#include "tests/support/principals.hpp"

namespace vouch::test {
namespace {

constexpr std::array certified_keyings{Keying::signature, Keying::sign_once, Keying::session_key};

bool shows(const std::vector<Bytes>& frames, std::string_view text) {
  return std::ranges::any_of(frames, [&](const Bytes& frame) {
    return text_of(frame).find(text) != std::string_view::npos;
  });
}

/// How a call ends that must not get as far as a request.
std::string refused_call(const Keystore& caller, const Keystore& owner, Setup setup = {}) {
  Stage stage(caller, owner, std::move(setup));
  std::string ending = stage.call("pay");
  BOOST_TEST(stage.sent_of(MessageType::request) == 0U);
  return ending;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(providers)

BOOST_AUTO_TEST_CASE(each_provider_serves_each_level_and_only_auth_enc_hides_the_call) {
  for (const Keying keying : all_keyings) {
    const Principals keys(keying);
    for (const Level level : {Level::none, Level::auth, Level::auth_enc}) {
      BOOST_TEST_INFO_SCOPE(keying << " at " << level);
      Stage stage(keys.alice, keys.bob);
      const auto id = stage.start("slow argument", {.level = level, .metadata = {{"k", "trace"}}});
      ServerCall& call = *stage.held.at(0);
      BOOST_TEST((call.caller() == "Alice" && call.service() == "Bank" && call.level() == level));
      BOOST_TEST(call.metadata().at("k") == "trace");
      stage.release("the result");
      BOOST_TEST(stage.ending(id) == "the result");
      BOOST_TEST(stage.correspondence.matched == (level == Level::none ? 0U : 2U));

      const bool visible = level != Level::auth_enc;
      BOOST_TEST(shows(stage.sent, "argument") == visible);
      BOOST_TEST(shows(stage.sent, "trace") == visible);
      BOOST_TEST(shows(stage.answered, "the result") == visible);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_cold_call_takes_two_round_trips_and_a_warm_call_one) {
  for (const Keying keying : all_keyings) {
    const Principals keys(keying);
    Stage stage(keys.alice, keys.bob);
    BOOST_TEST(stage.call("cold") == "re: cold");
    BOOST_TEST((stage.sent.size() == 2 && stage.answered.size() == 2));
    BOOST_TEST(stage.call("warm", {.level = Level::auth_enc}) == "re: warm");
    BOOST_TEST((stage.sent.size() == 3 && stage.answered.size() == 3));
    BOOST_TEST(as<Request>(stage.sent.back()).challenge.empty());
  }
}

BOOST_AUTO_TEST_CASE(a_wrong_shared_key_is_named) {
  Principals keys(Keying::shared_key);
  Keystore other_alice(Principal("Alice"));
  Keystore other_bob(Principal("Bob"));
  share(other_alice, other_bob);
  BOOST_TEST(refused_call(other_alice, keys.bob) == "wrong_key, not_executed");
}

BOOST_AUTO_TEST_CASE(an_untrusted_or_expired_certificate_is_named_at_either_end) {
  for (const Keying keying : certified_keyings) {
    for (const Role end : {Role::caller, Role::owner}) {
      Principals keys(keying);
      Keystore& holder = end == Role::caller ? keys.alice : keys.bob;
      Authority().renew(holder);
      BOOST_TEST(refused_call(keys.alice, keys.bob) == "untrusted_certificate, not_executed");
      keys.ca.renew(holder, {.not_after = World().wall_time() - 1h});
      BOOST_TEST(refused_call(keys.alice, keys.bob) == "expired_certificate, not_executed");
    }
  }
}

BOOST_AUTO_TEST_CASE(a_wrong_owner_service_or_provider_is_named) {
  Principals keys;
  BOOST_TEST(refused_call(keys.alice, keys.bob, {.owner = "Carol"}) == "wrong_owner, not_executed");
  BOOST_TEST(refused_call(keys.alice, keys.bob, {.service = "Nowhere"}) ==
             "unknown_service, not_executed");
  // The caller would notice Bob's certificate too, so see that Bob himself refuses.
  Stage stage(keys.alice, keys.bob);
  RawCaller raw(stage.world, keys.alice, Principal("Carol"));
  BOOST_TEST((type_of(stage.ask(raw.hello())) == MessageType::refusal));
  keys.alice.set_policy(keys.bob.principal(), "signature");
  BOOST_TEST(refused_call(keys.alice, keys.bob) == "wrong_provider, not_executed");
  keys.bob.deny(keys.alice.principal());
  BOOST_TEST(refused_call(keys.alice, keys.bob) == "permission_denied, not_executed");
}

BOOST_AUTO_TEST_CASE(an_insider_cannot_call_with_another_principals_offer) {
  for (const Keying keying : certified_keyings) {
    Principals keys(keying);
    Keystore mallory = keys.ca.issue(Principal("Mallory"));
    introduce(mallory, keys.bob, keying);
    Stage stage(keys.alice, keys.bob);
    stage.call("honest");

    RawCaller raw(stage.world, mallory, keys.bob.principal());
    raw.offer = to_bytes(as<Hello>(stage.sent.front()).offer);
    const Bytes as_mallory = stage.ask(raw.hello());
    BOOST_TEST((type_of(as_mallory) == MessageType::refusal));
    raw.caller = keys.alice.principal();
    raw.take_challenge(stage.ask(raw.hello()));
    BOOST_TEST(stage.ask_as(raw, raw.request(2)) == "refused: authentication_failed");
    BOOST_TEST((stage.runs.size() == 1 && stage.store->usage().contexts == 1));
  }
}

BOOST_AUTO_TEST_CASE(new_keys_between_a_challenge_and_its_opening_fail_no_call) {
  for (const Keying keying : all_keyings) {
    for (const Role end : {Role::caller, Role::owner}) {
      BOOST_TEST_INFO_SCOPE(keying);
      Principals keys(keying);
      Stage stage(keys.alice, keys.bob);
      stage.to_alice = [&](Bytes& /*frame*/) {
        if (stage.answered.size() > 1) return true;
        keys.ca.renew(end == Role::caller ? keys.alice : keys.bob);
        if (keying == Keying::shared_key) share(keys.alice, keys.bob, 0s);
        return true;
      };
      BOOST_TEST(stage.call("pay") == "re: pay");
      BOOST_TEST(stage.runs.size() == 1U);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_revoked_principal_loses_its_open_context) {
  for (const Keying keying : certified_keyings) {
    for (const Role end : {Role::caller, Role::owner}) {
      Principals keys(keying);
      Stage stage(keys.alice, keys.bob);
      stage.warm_up();
      keys.ca.revoke((end == Role::caller ? keys.alice : keys.bob).principal());
      (end == Role::caller ? keys.bob : keys.alice).trust(keys.ca);
      BOOST_TEST(stage.call("pay") == "revoked_certificate, not_executed");
      BOOST_TEST(stage.runs.empty());
    }
  }
}

BOOST_AUTO_TEST_CASE(both_ends_keep_the_same_evidence_of_a_signed_call) {
  const Principals keys(Keying::signature);
  Stage stage(keys.alice, keys.bob);
  Evidence at_alice;
  Evidence at_bob;
  stage.shared->on_evidence = [&](const Evidence& evidence) { at_bob = evidence; };
  stage.call("pay", {.level = Level::auth_enc, .evidence = &at_alice});
  BOOST_TEST(text_of(at_alice.reply.payload) == "re: pay");
  BOOST_TEST((!at_alice.empty() && at_alice.serialize() == at_bob.serialize()));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
