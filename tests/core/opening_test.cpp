// Hellos, challenges and openings: rules 2 and 3.
#include <malloc.h>

#include "tests/core/stage.hpp"

namespace vouch::test {

BOOST_FIXTURE_TEST_SUITE(openings, Stage)

BOOST_AUTO_TEST_CASE(a_hundred_thousand_hellos_leave_nothing_stored) {
  const Bytes hello = RawCaller(world, alice, bob.principal()).hello();
  const auto greet = [&](int count) {
    int challenges = 0;
    for (int i = 0; i < count; ++i) {
      const std::string name = "Stranger " + std::to_string(i);
      const Bytes answer = ask(edited<Hello>(hello, [&](Hello& m) { m.caller = name; }));
      challenges += type_of(answer) == MessageType::challenge ? 1 : 0;
      world.run_for(1ms);
    }
    return challenges;
  };
  greet(10);
  const std::size_t heap_before = mallinfo2().uordblks;
  const int count = VOUCH_SANITIZED ? 5'000 : 100'000;
  BOOST_TEST(greet(count) == count);

  const MemoryStore::Usage usage = store->usage();
  BOOST_TEST(usage.contexts + usage.tombstones + usage.principals + usage.reply_bytes == 0U);
  BOOST_TEST(server->machine.cached_contexts() + shared->unverified_bytes == 0U);
  BOOST_TEST(mallinfo2().uordblks < heap_before + 20'000);
}

BOOST_AUTO_TEST_CASE(no_bit_of_a_handshake_can_be_altered) {
  alice_toy->offered = bob_toy->answered = {1, 2, 3};
  RawCaller raw(world, alice, bob.principal());
  const Bytes hello = raw.hello();
  const Bytes challenge = ask(hello);
  const auto opens = [&](const auto& get_challenge) {
    const auto answer = attempt([&] {
      raw.take_challenge(get_challenge());
      return ask_as(raw, raw.request(2));
    });
    return answer && answer.value() == "ok: re: raw";
  };
  constexpr std::size_t after_number = length_size + 10;
  for (std::size_t at = after_number; at < hello.size(); ++at) {
    BOOST_TEST(!opens([&] { return ask(flipped(hello, at)); }), "byte " << at << " of the hello");
  }
  for (std::size_t at = after_number; at < challenge.size(); ++at) {
    BOOST_TEST(!opens([&] { return flipped(challenge, at); }), "byte " << at << " of the answer");
  }
  BOOST_TEST(store->usage().contexts == 0U);
  seals_by_hand = true;
  BOOST_TEST(opens([&] { return Bytes(challenge); }));
}

BOOST_AUTO_TEST_CASE(a_forged_opening_creates_nothing_and_spoils_nothing) {
  const RawCaller raw = raw_caller();
  const Bytes request = raw.request(2);
  BOOST_TEST(ask_as(raw, flipped(request, request.size() - 1)) == "refused: authentication_failed");
  BOOST_TEST(store->usage().contexts + server->machine.cached_contexts() == 0U);
  BOOST_TEST(ask_as(raw, request) == "ok: re: raw");
}

BOOST_AUTO_TEST_CASE(only_the_id_inside_the_challenge_names_a_context) {
  RawCaller raw = raw_caller();
  raw.context[0] ^= 1;
  BOOST_TEST(ask_as(raw, raw.request(2)) == "refused: authentication_failed");
  BOOST_TEST(store->usage().contexts == 0U);
}

BOOST_AUTO_TEST_CASE(of_two_openings_that_race_only_the_first_has_a_context) {
  RawCaller raw(world, alice, bob.principal());
  const Bytes challenge = ask(raw.hello());
  bob_toy->blocks = seals_by_hand = true;
  for (const std::uint8_t spelling : {1, 2}) {
    alice_toy->opening = {spelling};
    raw.take_challenge(challenge);
    Bytes request = raw.request(1 + spelling);
    server->machine.receive(request, link);
  }
  world.run_for(1s);
  BOOST_TEST(refusal_code(answered.at(1)) == Code::authentication_failed);
  BOOST_TEST((runs.size() == 1 && store->usage().contexts == 1));
}

BOOST_AUTO_TEST_CASE(a_closed_context_cannot_be_opened_again) {
  const RawCaller raw = raw_caller();
  const Bytes request = raw.request(2);
  ask(request);
  BOOST_TEST(ask_as(raw, raw.request(3, {RequestKind::close}, "")) == "ok: ");
  BOOST_TEST((store->usage().contexts == 0 && store->usage().tombstones == 1));
  for (int second = 0; second < 100; ++second) {
    BOOST_TEST(ask_as(raw, request) == "refused: unknown_context");
    world.run_for(1s);
  }
  BOOST_TEST(runs.size() == 1U);
  BOOST_TEST(store->usage().tombstones + store->usage().principals == 0U);
}

BOOST_AUTO_TEST_CASE(a_challenge_expires_while_its_sealing_key_is_still_in_use) {
  const RawCaller late = raw_caller();
  world.run_for(20s);
  const RawCaller timely = raw_caller();
  world.run_for(10s);
  BOOST_TEST(ask_as(late, late.request(2)) == "refused: unknown_context");
  BOOST_TEST(ask_as(timely, timely.request(2)) == "ok: re: raw");
}

BOOST_AUTO_TEST_CASE(a_restart_voids_older_challenges) {
  const RawCaller raw = raw_caller();
  ask(raw.request(2));
  restart();
  greeted();
  BOOST_TEST(ask_as(raw, raw.request(2)) == "refused: unknown_context");
  BOOST_TEST(runs.size() == 1U);
}

BOOST_AUTO_TEST_CASE(the_store_creates_nothing_for_another_epoch_or_by_an_earlier_clock) {
  const auto creates = [&](std::uint8_t id, const Expiry& expiry, Time now) {
    bool created = false;
    store->create(std::make_shared<ContextRecord>(ContextRecord{{id}, alice.principal()}), expiry,
                  now, [&](const auto& result) { created = result.has_value(); });
    return created;
  };
  Expiry expiry{};
  store->terms(alice.principal(), world.now(), [&](auto terms) { expiry = terms.value().expiry; });
  BOOST_TEST(creates(1, expiry, world.now()));
  BOOST_TEST(!creates(2, {flipped(expiry.epoch, 0), expiry.expires}, world.now()));
  store->sweep(world.now() + 31s);
  BOOST_TEST(!creates(3, expiry, world.now()));
}

BOOST_AUTO_TEST_CASE(a_sealing_key_is_replaced_each_minute_and_wiped_after_its_last_challenge) {
  std::vector<RawCaller> callers;
  for (int i = 0; i < 4; ++i) {
    world.run_for(20s);
    callers.push_back(raw_caller());
  }
  BOOST_TEST(store->usage().sealing_keys == 2U);
  BOOST_TEST(ask_as(callers[2], callers[2].request(2)) == "ok: re: raw");
  world.run_for(31s);
  BOOST_TEST(store->usage().sealing_keys == 0U);
}

BOOST_AUTO_TEST_CASE(a_challenge_opens_only_at_its_own_owner_even_in_a_shared_store) {
  const RawCaller raw = raw_caller();
  Keystore carol(Principal("Carol"));
  ToyProvider::install(carol);
  shared->keys = carol;
  new_loop();
  BOOST_TEST(ask_as(raw, raw.request(2)) == "refused: authentication_failed");
}

BOOST_AUTO_TEST_CASE(an_opening_goes_only_to_the_provider_that_answered_the_hello) {
  const RawCaller raw = raw_caller();
  bool asked = false;
  ToyProvider::install(bob, "other")->on_accept = [&] { asked = true; };
  BOOST_TEST(ask_as(raw, raw.request(2)) == "context_ended, not_executed");
  BOOST_TEST(!asked);
}

BOOST_AUTO_TEST_CASE(a_weak_ephemeral_key_is_refused) {
  const Bytes zero(32);
  const Bytes hello = RawCaller(world, alice, bob.principal()).hello();
  BOOST_TEST(refusal_code(ask(edited<Hello>(hello, [&](Hello& m) { m.ephemeral = zero; }))) ==
             Code::malformed);
}

BOOST_AUTO_TEST_CASE(no_provider_sees_a_field_over_the_limit) {
  const Bytes large(KeyProvider::max_field_size + 1);
  RawCaller raw = raw_caller();
  raw.opening = raw.offer = large;
  BOOST_TEST(ask_as(raw, raw.request(2)) == "refused: too_large");
  BOOST_TEST(refusal_code(ask(raw.hello())) == Code::too_large);

  to_alice = [&](Bytes& frame) {
    frame = edited<Challenge>(frame, [&](Challenge& m) { m.evidence = large; });
    return true;
  };
  BOOST_TEST(call("pay") == "too_large, not_executed");
}

BOOST_AUTO_TEST_CASE(a_providers_stray_exception_leaks_no_text) {
  bob_toy->on_answer = [] { throw std::runtime_error("the PIN is 1234"); };
  BOOST_TEST(call("pay") == "internal, not_executed");
  BOOST_TEST(last_error().message() == "internal error");
}

BOOST_AUTO_TEST_CASE(a_server_without_keys_takes_only_plain_calls) {
  const RawCaller raw = raw_caller();
  shared->keys = nullptr;
  BOOST_TEST(call("pay") == "wrong_provider, not_executed");
  BOOST_TEST(ask_as(raw, raw.request(2)) == "refused: unknown_context");
  BOOST_TEST(call("hours", {.level = Level::none}) == "re: hours");
}

BOOST_AUTO_TEST_CASE(a_lost_hello_or_challenge_costs_only_time) {
  to_bob = lose_one(MessageType::hello);
  to_alice = lose_one(MessageType::challenge);
  BOOST_TEST(call("pay") == "re: pay");
  BOOST_TEST(sent_of(MessageType::hello) == 3U);
}

BOOST_AUTO_TEST_CASE(a_store_and_providers_that_answer_later_serve_many_cold_calls) {
  Stage stage({.lateness = Lateness{[] { return 3ms; }}});
  stage.alice_toy->blocks = stage.bob_toy->blocks = true;
  stage.sign_each_message();
  for (int i = 1; i <= 20; ++i) stage.start(std::to_string(i), {.level = Level::auth_enc});
  BOOST_TEST(stage.runs.empty());
  for (int i = 1; i <= 20; ++i) BOOST_TEST(stage.wait(i) == "re: " + std::to_string(i));
  BOOST_TEST(stage.call("warm") == "re: warm");
  BOOST_TEST((stage.runs.size() == 21 && stage.store->usage().contexts == 1));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
