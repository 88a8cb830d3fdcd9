// Quotas and budgets, and rule 10.
#include "tests/core/stage.hpp"

namespace vouch::test {
namespace {

/// What comes of a hello from `name`, and of a request after it.
std::string open_as(Stage& stage, const char* name, bool then_close = false) {
  stage.seals_by_hand = true;
  RawCaller raw(stage.world, stage.alice, stage.bob.principal());
  raw.caller = Principal(name);
  const Bytes answer = stage.ask(raw.hello());
  if (type_of(answer) == MessageType::refusal) return raw.read(answer);
  raw.take_challenge(answer);
  return stage.ask_as(raw, raw.request(2, {then_close ? RequestKind::close : RequestKind::call}));
}

void keep_busy(HandshakeBudget& budget) {
  for (int call = 0; call < 100; ++call) budget.note_established_call();
}

}  // namespace

BOOST_AUTO_TEST_SUITE(limits)

BOOST_AUTO_TEST_CASE(each_principal_has_a_quota_of_contexts_and_so_has_the_store) {
  Stage stage({.limits = {.contexts = 3, .contexts_per_principal = 2}});
  const RawCaller greeted_early = stage.raw_caller();
  for (int i = 0; i < 2; ++i) BOOST_TEST(open_as(stage, "Alice") == "ok: re: raw");
  BOOST_TEST(stage.call("pay") == "overloaded, not_executed");
  BOOST_TEST(stage.ask_as(greeted_early, greeted_early.request(2)) == "refused: overloaded");
  BOOST_TEST(open_as(stage, "Carol") == "ok: re: raw");
  BOOST_TEST(open_as(stage, "Dave") == "refused: overloaded");
}

BOOST_AUTO_TEST_CASE(tombstones_are_limited_too_and_are_never_evicted) {
  Stage stage({.limits = {.contexts_per_principal = 1}});
  for (int i = 0; i < 9; ++i) BOOST_TEST(open_as(stage, "Alice", true) == "ok: ");
  BOOST_TEST(open_as(stage, "Alice") == "refused: overloaded");
  BOOST_TEST(open_as(stage, "Carol") == "ok: re: raw");
  BOOST_TEST(stage.store->usage().tombstones == 9U);
  stage.world.run_for(31s);
  BOOST_TEST(open_as(stage, "Alice") == "ok: re: raw");
}

BOOST_AUTO_TEST_CASE(the_reply_budget_takes_the_oldest_replies_and_their_calls_stay_run) {
  Stage stage({.limits = {.stored_reply_bytes = 10'000}});
  const RawCaller raw = stage.raw_caller();
  const std::string large(1000, 'x');
  for (std::uint64_t seq = 2; seq < 10; ++seq) stage.ask(raw.request(seq, {}, large));
  BOOST_TEST(stage.store->usage().reply_bytes <= 2500U);
  BOOST_TEST(stage.ask_as(raw, raw.request(2)) == "result_gone, executed");
  BOOST_TEST(stage.ask_as(raw, raw.request(9)) == "ok: re: " + large);
  BOOST_TEST(stage.runs.size() == 8U);
  stage.world.run_for(11s);
  BOOST_TEST(stage.store->usage().reply_bytes == 0U);

  stage.to_alice = lose_one(MessageType::reply);
  BOOST_TEST(stage.call(std::string(3000, 'x')) == "result_gone, executed");
}

BOOST_AUTO_TEST_CASE(many_principals_together_stay_within_the_reply_budget) {
  Stage stage({.limits = {.stored_reply_bytes = 400}});
  for (const char* name : {"A", "B", "C", "D", "E", "F", "G", "H"}) open_as(stage, name);
  BOOST_TEST(stage.store->usage().reply_bytes <= 400U);
}

BOOST_AUTO_TEST_CASE(a_principal_that_never_acks_cannot_fill_context_after_context) {
  Dice dice(1);
  MemoryStore store({.stored_reply_bytes = 0}, dice);
  auto fill = [&, id = std::uint8_t{0}](const char* name) mutable {
    std::size_t won = 0;
    const auto claim_all = [&](Result<std::shared_ptr<StoredContext>> context) {
      for (std::uint64_t seq = 1; seq == won + 1; ++seq) {
        context.value()->claim(seq, {}, {}, [&](const auto& claim) { won += claim ? 1 : 0; });
        context.value()->finish(seq, true, {}, {});
      }
    };
    store.terms(Principal(name), {}, [&](Result<ChallengeTerms> terms) {
      store.create(std::make_shared<ContextRecord>(ContextRecord{{++id}, Principal(name)}),
                   terms.value().expiry, {}, claim_all);
    });
    return won;
  };
  BOOST_TEST(fill("Mallory") == StoredContext::max_open_numbers);
  BOOST_TEST(fill("Mallory") == StoredContext::max_open_numbers);
  BOOST_TEST(fill("Mallory") == MemoryContext::assured_numbers);
  BOOST_TEST(fill("Alice") == StoredContext::max_open_numbers);
}

BOOST_AUTO_TEST_CASE(slow_calls_stall_no_other_however_many_pass_them) {
  Stage stage;
  for (int i = 0; i < 40; ++i) {
    stage.start("slow");
    stage.start("quick");
  }
  for (std::size_t i = 0; i < StoredContext::max_open_numbers + 100; ++i) stage.start("quick");
  BOOST_TEST(stage.endings.size() + 40 == stage.runs.size());
  BOOST_TEST(stage.store->usage().reply_bytes < 500U);
  stage.release();
  BOOST_TEST(std::ranges::all_of(stage.endings, [](auto& end) { return end.second.has_value(); }));
}

BOOST_AUTO_TEST_CASE(a_large_slow_call_is_polled_for_seldom) {
  Stage stage;
  stage.warm_up();
  stage.start("slow" + std::string(4 << 20, 'x'), {.timeout = 2min});
  stage.world.run_for(1min);
  BOOST_TEST(stage.sent.size() <= 12U);
}

BOOST_AUTO_TEST_CASE(calls_beyond_the_window_wait_their_turn) {
  Stage stage;
  for (std::size_t i = 0; i < Session::max_in_flight; ++i) stage.start("slow");
  const auto id = stage.start("pay");
  BOOST_TEST(stage.runs.size() == Session::max_in_flight);
  stage.release();
  BOOST_TEST(stage.ending(id) == "re: pay");
}

BOOST_AUTO_TEST_CASE(too_many_running_calls_or_bytes_give_an_authentic_not_executed) {
  for (const Limits& limits : {Limits{.calls = 1}, Limits{.buffered_bytes = 6}}) {
    Stage stage({.limits = limits});
    stage.start("slow");
    BOOST_TEST(stage.call("pay") == "overloaded, not_executed");
    BOOST_TEST(stage.last_error().authenticated());
    stage.release();
    BOOST_TEST(stage.call("pay") == "re: pay");
  }
}

BOOST_AUTO_TEST_CASE(a_message_over_the_owners_limit_is_not_sent) {
  Stage stage({.limits = {.message_size = 1000}});
  BOOST_TEST(stage.call(std::string(1000, 'x')) == "too_large, not_executed");
  BOOST_TEST(stage.sent_of(MessageType::request) == 0U);
  stage.start("slow");
  BOOST_TEST(error_of([&] { stage.held.at(0)->reply(Buffer(Bytes(1000))); }).code() ==
             Code::too_large);
}

BOOST_AUTO_TEST_CASE(hellos_are_limited_to_a_rate_that_open_contexts_do_not_feel) {
  Stage stage({.limits = {.hellos_per_second = 3}});
  stage.call("warm-up");
  for (int i = 0; i < 2; ++i) BOOST_TEST(open_as(stage, "Carol") == "ok: re: raw");
  BOOST_TEST(open_as(stage, "Carol") == "refused: overloaded");
  BOOST_TEST(stage.call("pay") == "re: pay");
  stage.world.run_for(400ms);
  BOOST_TEST(open_as(stage, "Carol") == "ok: re: raw");
}

BOOST_AUTO_TEST_CASE(handshakes_get_a_sixth_of_a_busy_loop_and_three_quarters_of_an_idle_one) {
  for (const bool busy : {false, true}) {
    HandshakeBudget budget(1'000'000);
    int admitted = 0;
    for (Time now{1h}; now < Time{1h + 10s}; now += 1ms) {
      if (busy) keep_busy(budget);
      if (!budget.admit_hello(now)) continue;
      budget.spend(1ms);
      ++admitted;
    }
    BOOST_TEST((busy ? admitted > 1600 && admitted < 2000 : admitted > 7400 && admitted < 7700),
               admitted);
  }
}

BOOST_AUTO_TEST_CASE(costly_hellos_and_openings_are_refused_while_callers_keep_the_loop_busy) {
  for (const bool openings : {false, true}) {
    Stage stage;
    stage.warm_up();
    const RawCaller raw = stage.raw_caller();
    const Bytes request = raw.request(2);
    const Bytes flood = openings ? flipped(request, request.size() - 1) : RawCaller(raw).hello();
    stage.bob_toy->on_answer = stage.bob_toy->on_accept = [&] { stage.world.jump(10ms); };
    stage.world.run_for(1s);
    int refused = 0;
    for (int round = 0; round < 80; ++round) {
      for (int i = 0; i < 8; ++i) stage.start("pay");
      const Bytes answer = stage.ask(flood);
      if (type_of(answer) != MessageType::refusal) continue;
      refused += refusal_code(answer) == Code::overloaded ? 1 : 0;
    }
    BOOST_TEST(refused > 10);
  }
}

BOOST_AUTO_TEST_CASE(what_idle_streams_send_does_not_make_a_loop_busy) {
  for (const auto kind : {RequestKind::call, RequestKind::ping, RequestKind::stream_receive}) {
    Stage stage;
    const RawCaller raw = stage.raw_caller();
    std::uint64_t seq = 2;
    stage.ask(raw.request(seq++));
    const Bytes hello = RawCaller(raw).hello();
    stage.bob_toy->on_answer = [&] { stage.world.jump(10ms); };
    stage.world.run_for(1s);
    int refused = 0;
    for (int round = 0; round < 60; ++round) {
      for (int i = 0; i < 20; ++i) stage.ask(raw.request(seq++, {kind}));
      stage.world.run_for(10ms);
      refused += type_of(stage.ask(hello)) == MessageType::refusal ? 1 : 0;
    }
    BOOST_TEST((refused > 0) == (kind == RequestKind::call));
  }
}

BOOST_AUTO_TEST_CASE(strangers_cannot_queue_without_end_for_a_token) {
  Stage stage;
  stage.bob_toy->blocks = true;
  const Bytes hello = RawCaller(stage.world, stage.alice, stage.bob.principal()).hello();
  for (std::size_t i = 0; i < ServerMachine::max_blocked_hellos; ++i) stage.ask(hello);
  BOOST_TEST(refusal_code(stage.ask(hello)) == Code::overloaded);
  stage.world.run_for(1s);
  BOOST_TEST(stage.call("pay") == "re: pay");
}

BOOST_AUTO_TEST_CASE(strangers_cannot_queue_without_end_for_the_store) {
  Stage stage({.limits = {.buffered_bytes = 100'000}, .lateness = Lateness{[] { return 1ms; }}});
  const Bytes junk = make_frame(Request{{1, {}, Level::auth}, {}, {}, Bytes(60'000)}).to_bytes();
  BOOST_TEST((stage.ask(junk).empty() && stage.ask(junk).empty()));
  BOOST_TEST(refusal_code(stage.ask(junk)) == Code::overloaded);
  stage.world.run_for(1s);
  BOOST_TEST(stage.shared->unverified_bytes == 0U);
}

BOOST_AUTO_TEST_CASE(callers_cannot_queue_without_end_for_the_store) {
  Stage stage({.limits = {.buffered_bytes = 100'000}, .lateness = Lateness{[] { return 1ms; }}});
  const std::string large(60'000, 'x');
  const std::string called = stage.call(large);
  BOOST_TEST(called.size() > large.size());
  const Bytes request = stage.sent.back();
  BOOST_TEST(stage.ask(request).empty());
  BOOST_TEST(stage.shared->waiting_bytes > large.size());
  BOOST_TEST(refusal_code(stage.ask(request)) == Code::overloaded);
  stage.world.run_for(1s);
  BOOST_TEST(stage.shared->waiting_bytes == 0U);
  BOOST_TEST(stage.call(large) == called);
}

BOOST_AUTO_TEST_CASE(a_call_keeps_no_frame_that_is_mostly_something_else) {
  struct SharingPeer final : Peer {
    void send(ByteView /*frame*/) override {}
    SharedBytes keep(ByteView part) override { return frame.part(part); }
    std::string address() const override { return "memory"; }
    SharedBytes frame;
  };
  Stage stage;
  SharedBytes kept;
  stage.server->handler = [&](const CallHandle& call) {
    kept = call->take_payload();
    call->reply({});
  };
  Buffer control;
  write_control(control, RequestControl{.padding = 30'000});
  const auto peer = std::make_shared<SharingPeer>();
  peer->frame =
      make_frame(PlainRequest{1, Envelope::binary, {}, "Bank", control.view(), bytes_of("small")});
  stage.server->machine.receive(peer->frame.writable(), peer, {});
  BOOST_TEST(text_of(kept.view()) == "small");
  BOOST_TEST(kept.memory() < 5000U);
}

BOOST_AUTO_TEST_CASE(a_duplicate_of_a_running_call_needs_no_store) {
  bool store_is_down = false;
  Stage stage({.lateness = Lateness{[] { return 1ms; }, [&] { return store_is_down; }}});
  stage.warm_up();
  const std::uint64_t call = stage.start("slow");
  stage.world.run_for(10ms);
  store_is_down = true;
  Bytes duplicate = stage.sent.back();
  stage.server->machine.receive(duplicate, stage.link);
  stage.world.run_for(10ms);
  BOOST_TEST(refusal_code(stage.answered.back()) == Code::in_progress);
  stage.release();
  BOOST_TEST(stage.wait(call) == "done");
}

BOOST_AUTO_TEST_CASE(a_copy_of_a_server_completes_no_opening) {
  Stage stage;
  const RawCaller raw = stage.raw_caller();
  stage.shared->is_copy = [] { return true; };
  BOOST_TEST(refusal_code(stage.ask(raw.request(1))) == Code::unavailable);
  BOOST_TEST(stage.runs.empty());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
