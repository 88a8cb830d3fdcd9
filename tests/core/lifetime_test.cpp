// Confirming, renewing, closing and draining contexts: rules 5 and 9.
#include "tests/core/stage.hpp"

namespace vouch::test {

BOOST_FIXTURE_TEST_SUITE(lifetimes, Stage)

BOOST_AUTO_TEST_CASE(after_a_pause_one_ping_confirms_the_context_for_all_waiting_calls) {
  warm_up();
  world.run_for(11s);
  client->start(98, "first", {});
  BOOST_TEST(call("second") == "re: second");
  BOOST_TEST((sent.size() == 3 && runs.size() == 2 && sent_of(MessageType::hello) == 0));
}

BOOST_AUTO_TEST_CASE(a_restart_fails_no_call_after_a_pause_or_a_reconnect) {
  warm_up();
  restart();
  world.run_for(11s);
  BOOST_TEST(call("after a pause") == "re: after a pause");
  restart();
  client->break_link();
  BOOST_TEST(call("after a reconnect") == "re: after a reconnect");
}

BOOST_AUTO_TEST_CASE(a_challenge_that_came_too_slowly_is_tried_with_a_ping) {
  to_alice = lose_all;
  const auto id = start("pay", {.timeout = 2min});
  world.run_for(40s);
  to_alice = nullptr;
  tell(answered.front());
  BOOST_TEST(wait(id) == "re: pay");
}

BOOST_AUTO_TEST_CASE(a_context_is_renewed_before_it_ends_and_the_old_one_closed) {
  Stage stage({.limits = {.context_lifetime = 100s}});
  for (int second = 0; second < 200; ++second) {
    BOOST_TEST(stage.call("pay") == "re: pay");
    stage.world.run_for(1s);
  }
  BOOST_TEST(stage.sent_of(MessageType::hello) == 3U);
  BOOST_TEST(stage.sent_of(MessageType::request) == 200U + 2);
  BOOST_TEST(stage.store->usage().contexts == 1U);
}

BOOST_AUTO_TEST_CASE(a_renewal_leaves_the_old_context_to_its_running_calls) {
  Stage stage({.limits = {.context_lifetime = 10s}});
  const auto id = stage.start("slow");
  stage.world.run_for(9500ms);
  stage.call("pay");
  BOOST_TEST(stage.store->usage().contexts == 2U);
  stage.release();
  BOOST_TEST((stage.ending(id) == "done" && stage.store->usage().contexts == 1));
}

BOOST_AUTO_TEST_CASE(a_context_for_each_call_is_opened_and_closed) {
  Stage stage({.context_per_call = true});
  for (int id = 1; id <= 3; ++id) stage.client->start(id, "pay", {});
  for (int id = 1; id <= 3; ++id) BOOST_TEST(stage.wait(id) == "re: pay");
  BOOST_TEST(stage.sent_of(MessageType::hello) == 3U);
  BOOST_TEST((stage.store->usage().contexts == 0 && stage.store->usage().tombstones == 3));
}

BOOST_AUTO_TEST_CASE(closing_a_session_frees_its_context_on_every_loop) {
  call("pay");
  const auto first_loop = server;
  const Bytes request = sent.back();
  new_loop();
  client->session.close(Error(Code::cancelled, "closed"));
  world.settle();
  BOOST_TEST(store->usage().contexts + store->usage().reply_bytes == 0U);
  server = first_loop;
  BOOST_TEST(refusal_code(ask(request)) == Code::unknown_context);
  world.run_for(1s);
  BOOST_TEST(server->machine.cached_contexts() == 0U);
}

BOOST_AUTO_TEST_CASE(an_idle_context_is_dropped_unless_a_call_is_running) {
  const RawCaller idle = raw_caller();
  const RawCaller busy = raw_caller();
  ask(idle.request(2));
  ask(busy.request(2, {}, "slow"));
  for (int minute = 0; minute < 11; ++minute) {
    ask(idle.request(2));  // a replay does not keep it alive
    world.run_for(1min);
  }
  BOOST_TEST((!stored(idle.context) && stored(busy.context)));
}

BOOST_AUTO_TEST_CASE(a_context_drains_when_its_life_or_its_trust_ends) {
  const std::vector<std::function<void(Stage&)>> causes{
      [](Stage& stage) { stage.world.run_for(100s); },
      [](Stage& stage) { stage.world.run_for(50s); },
      [](Stage& stage) { stage.bob.deny(stage.alice.principal()); },
      [](Stage& stage) { ToyProvider::install(stage.bob, "other"); }};
  for (std::size_t cause = 0; cause < causes.size(); ++cause) {
    BOOST_TEST_INFO_SCOPE("cause " << cause);
    Stage stage({.limits = {.context_lifetime = 100s}});
    if (cause == 1) stage.bob_toy->trusts_until = stage.world.wall_time() + 50s;
    const RawCaller raw = stage.raw_caller();
    stage.ask(raw.request(2));
    stage.ask(raw.request(3, {}, "slow"));
    causes[cause](stage);
    BOOST_TEST(stage.ask_as(raw, raw.request(4)) == "context_ended, not_executed");
    BOOST_TEST(stage.ask_as(raw, raw.request(5, {RequestKind::ping})) ==
               "context_ended, not_executed");
    stage.release();
    stage.world.run_for(110s);
    BOOST_TEST(stage.ask_as(raw, raw.request(2)) == "ok: re: raw");
    BOOST_TEST(stage.ask_as(raw, raw.request(3)) == "ok: done");
    stage.world.run_for(11s);
    BOOST_TEST((stage.runs.size() == 2 && !stage.stored(raw.context)));
  }
}

BOOST_AUTO_TEST_CASE(an_ended_context_stays_ended_on_other_loops_when_trust_returns) {
  const RawCaller raw = raw_caller();
  ask(raw.request(2));
  bob.deny(alice.principal());
  ask(raw.request(3));
  bob.set_policy(alice.principal(), "toy");
  new_loop();
  BOOST_TEST(ask_as(raw, raw.request(3)) == "context_ended, not_executed");
  BOOST_TEST(ask_as(raw, raw.request(4)) == "context_ended, not_executed");
}

BOOST_AUTO_TEST_CASE(trust_that_ends_while_a_claim_is_on_its_way_stops_the_call) {
  Stage stage({.lateness = Lateness{[] { return 1ms; }}});
  stage.warm_up();
  const auto id = stage.start("pay");
  stage.bob.deny(stage.alice.principal());
  BOOST_TEST(stage.wait(id) == "permission_denied, not_executed");
}

BOOST_AUTO_TEST_CASE(a_call_that_meets_an_ended_context_is_sealed_anew_and_runs_once) {
  call("warm-up");
  stored(as<Request>(sent.back()).header.context)->end(world.now());
  BOOST_TEST(call("pay") == "re: pay");
  BOOST_TEST((runs.size() == 2 && sent_of(MessageType::hello) == 2));
}

BOOST_AUTO_TEST_CASE(a_caller_sends_nothing_to_an_owner_that_it_no_longer_trusts) {
  alice_toy->trusts_until = world.wall_time() + 5s;
  warm_up();
  world.run_for(5s);
  BOOST_TEST(call("pay") == "expired_certificate, not_executed");
  BOOST_TEST(runs.empty());
}

BOOST_AUTO_TEST_CASE(a_draining_server_finishes_its_calls_and_turns_new_ones_down) {
  const auto id = start("slow");
  shared->draining = true;
  BOOST_TEST(call("pay") == "unavailable, not_executed");
  BOOST_TEST(last_error().authenticated());
  BOOST_TEST(refusal_code(ask(sent.front())) == Code::unavailable);
  shared->draining = false;
  ask(sent.back());  // it was told that it would never run
  release();
  BOOST_TEST((ending(id) == "done" && runs.size() == 1));
}

BOOST_AUTO_TEST_CASE(a_draining_session_finishes_its_calls_and_gives_new_ones_back) {
  const auto id = start("slow");
  client->session.drain();
  BOOST_TEST(call("pay") == "unavailable, not_executed");
  release();
  BOOST_TEST((ending(id) == "done" && client->session.idle() && store->usage().contexts == 0));
}

BOOST_AUTO_TEST_CASE(keys_count_what_they_seal_and_open_but_not_forgeries) {
  const Secret root(32);
  RecordKeys caller(root, Role::caller, world.dice);
  RecordKeys owner(root, Role::owner, world.dice);
  const RecordHeader header{1, {}, Level::auth_enc};
  Buffer record;
  caller.seal(record, header, {{}, {}, Bytes(5000)});
  Bytes forged = flipped(record.to_bytes(), 0);
  BOOST_TEST((!owner.open(header, forged) && owner.usage() == 0));
  BOOST_TEST((owner.open(header, record.writable()) && owner.usage() > 5000));
  BOOST_TEST(caller.usage() > 5000U);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
