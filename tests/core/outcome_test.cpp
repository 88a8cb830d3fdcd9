// What a caller is told when things go wrong: rules 4 and 5, and cancelling.
#include "tests/core/stage.hpp"

namespace vouch::test {

BOOST_FIXTURE_TEST_SUITE(outcomes, Stage)

BOOST_AUTO_TEST_CASE(a_lost_reply_gives_the_result_and_one_run) {
  warm_up();
  to_alice = lose_one(MessageType::reply);
  BOOST_TEST(call("pay", {.level = Level::auth_enc}) == "re: pay");
  BOOST_TEST(runs.size() == 1U);
  BOOST_TEST((sent.size() == 3 && sent[0] == sent[2]));  // with a probe between them
}

BOOST_AUTO_TEST_CASE(a_lost_ping_whose_copy_is_refused_holds_up_no_call) {
  warm_up();
  world.run_for(11s);
  restart();
  to_bob = lose_one(MessageType::request);
  BOOST_TEST(call("pay") == "re: pay");
}

BOOST_AUTO_TEST_CASE(a_call_outlives_its_connection) {
  warm_up();
  to_alice = lose_one(MessageType::reply);
  const auto id = start("pay");
  client->break_link();
  world.settle();
  BOOST_TEST((ending(id) == "re: pay" && runs.size() == 1));
}

BOOST_AUTO_TEST_CASE(a_handlers_failure_is_authentic_and_tells_whether_it_started) {
  server->handler = [](const CallHandle& call) {
    if (text_of(call->payload()) == "start") call->mark_started();
    call->fail(Code::context_ended, "as a nested call might");
  };
  BOOST_TEST(call("start") == "context_ended, executed");
  BOOST_TEST((last_error().authenticated() && sent.size() == 2));
  BOOST_TEST(call("start", {.level = Level::none}) == "context_ended, executed");
  BOOST_TEST(!last_error().authenticated());
  BOOST_TEST(call("never start") == "context_ended, not_executed");
  BOOST_TEST(sent_of(MessageType::hello) == 7U);
}

BOOST_AUTO_TEST_CASE(no_forged_refusal_makes_a_call_run_twice_or_seem_not_executed) {
  for (const Code code :
       {Code::unknown_context, Code::context_ended, Code::overloaded, Code::unavailable,
        Code::too_large, Code::authentication_failed, Code::result_gone}) {
    to_alice = nullptr;
    warm_up();
    to_alice = [&](Bytes& frame) {
      if (type_of(frame) == MessageType::challenge) return true;
      frame = make_frame(Refusal{frame_number(frame), code, "forged"}).to_bytes();
      return true;
    };
    BOOST_TEST(call("pay") == std::string(to_string(code)) + ", unknown");
    BOOST_TEST((!last_error().authenticated() && runs.size() == 1));
  }
}

BOOST_AUTO_TEST_CASE(only_a_call_that_is_safe_to_repeat_is_offered_to_another_server) {
  std::map<std::uint64_t, bool> offered;
  client->on_finished = [&](const ClientCall& call, const auto& /*result*/) {
    offered[call.id] = call.try_elsewhere;
  };
  client->other_servers = true;
  to_bob = [](Bytes& frame) { return type_of(frame) == MessageType::hello; };
  for (const bool idempotent : {false, true}) {
    const auto id = start("pay", {.idempotent = idempotent});
    for (int i = 0; i < 5; ++i) refuse_last(Code::overloaded);
    world.run_for(30s);
    BOOST_TEST(offered.at(id) == idempotent);
    offered.clear();
    to_bob = nullptr;
    start("confirms the context");
    to_bob = lose_all;
  }
}

BOOST_AUTO_TEST_CASE(one_passing_refusal_costs_no_error) {
  warm_up();
  to_bob = lose_one(MessageType::request);
  const auto id = start("pay");
  refuse_last(Code::overloaded);
  BOOST_TEST(wait(id) == "re: pay");
}

BOOST_AUTO_TEST_CASE(after_a_sudden_restart_only_an_idempotent_call_is_sealed_anew) {
  warm_up();
  restart();
  BOOST_TEST(call("pay") == "unknown_context, unknown");
  warm_up();
  restart();
  BOOST_TEST(call("read", {.idempotent = true}) == "re: read");
}

BOOST_AUTO_TEST_CASE(a_call_whose_replica_left_no_reply_waits_for_no_deadline) {
  for (const bool idempotent : {false, true}) {
    to_alice = nullptr;
    warm_up();
    to_alice = [&](Bytes& frame) {
      const std::uint64_t lost = frame_number(sent.front());
      if (frame_number(frame) != lost) return true;
      frame = make_frame(Refusal{lost, Code::result_gone, "no reply"}).to_bytes();
      return true;
    };
    const auto id = start("pay", {.idempotent = idempotent});
    world.run_for(5s);
    BOOST_TEST(ending(id) == (idempotent ? "re: pay" : "result_gone, unknown"));
    BOOST_TEST(runs.size() == (idempotent ? 2U : 1U));
  }
}

BOOST_AUTO_TEST_CASE(a_later_attempt_never_turns_unknown_into_not_executed) {
  warm_up();
  to_alice = lose_one(MessageType::reply);
  const auto id = start("read", {.idempotent = true});
  bob.deny(alice.principal());
  refuse_last(Code::unknown_context);
  BOOST_TEST(wait(id) == "permission_denied, unknown");
}

BOOST_AUTO_TEST_CASE(a_reply_that_names_another_request_is_no_answer_and_ends_its_context) {
  for (const Level level : {Level::auth, Level::auth_enc}) {
    call("warm-up");
    // A copy of the process is first to use the next number.
    const RecordHeader last = as<Request>(sent.back()).header;
    RawCaller copy(world, alice, bob.principal());
    copy.context = last.context;
    copy.root = stored(last.context)->record()->root;
    seals_by_hand = true;
    ask(copy.request(last.seq + 1, {}, "pay Carol", level));

    BOOST_TEST(call("pay David", {.level = level}) == "authentication_failed, unknown");
    BOOST_TEST(contains(last_error().message(), "a copy of this process"));
    sent.clear();
    BOOST_TEST(call("pay David") == "re: pay David");
    BOOST_TEST((sent.size() == 2 && as<Request>(sent.back()).header.context != last.context));
  }
}

BOOST_AUTO_TEST_CASE(a_claim_that_the_store_does_not_confirm_runs_nothing_and_promises_nothing) {
  bool failing = false;
  Stage stage({.lateness = Lateness{[] { return 1ms; }, [&] { return failing; }}});
  stage.warm_up();
  failing = true;
  BOOST_TEST(stage.call("pay") == "unavailable, unknown");
  BOOST_TEST(stage.runs.empty());
}

BOOST_AUTO_TEST_CASE(a_deadline_tells_a_request_that_left_from_one_that_did_not) {
  to_bob = lose_all;
  const Time began = world.now();
  BOOST_TEST(call("pay", {.timeout = 1500ms}) == "deadline_exceeded, not_executed");
  BOOST_TEST((world.now() - began == 1500ms));
  to_bob = nullptr;
  BOOST_TEST(call("slow", {.timeout = 1s}) == "deadline_exceeded, unknown");
  BOOST_TEST((held.at(0)->cancelled() == Code::deadline_exceeded));
}

BOOST_AUTO_TEST_CASE(a_call_whose_deadline_has_passed_is_not_sent_before_the_wake_up_comes) {
  to_alice = lose_all;
  const auto id = start("pay", {.timeout = 100ms});
  world.jump(200ms);
  tell(answered.back());
  BOOST_TEST(wait(id) == "deadline_exceeded, not_executed");
  BOOST_TEST(runs.empty());
}

BOOST_AUTO_TEST_CASE(a_server_that_stalls_still_answers_after_another_has_refused_the_copy) {
  warm_up();
  client->other_servers = true;
  const auto id = start("slow");
  const Bytes request = sent.back();
  const WireId first = client->wire_of(frame_number(request));
  to_bob = to_alice = lose_all;
  while (std::ranges::count(sent, request) < 2 && ending(id) == "pending") world.run_for(100ms);
  tell(make_frame(Refusal{frame_number(request), Code::unknown_context, "who?"}).to_bytes());
  release();
  client->session.receive(first, answered.back(), world.now());
  client->session.advance(world.now());
  BOOST_TEST(ending(id) == "done");
}

BOOST_AUTO_TEST_CASE(refusals_from_a_peer_that_does_not_read_pile_up_no_copies) {
  warm_up();
  to_bob = lose_all;
  start("keeps the wire in use");
  start("pay");
  const Bytes request = sent.back();
  client->unsent = Session::max_backlog;
  for (int i = 0; i < 10; ++i) {
    tell(make_frame(Refusal{frame_number(request), Code::overloaded, "later"}).to_bytes());
    world.run_for(2s);
  }
  BOOST_TEST(std::ranges::count(sent, request) == 1);
}

BOOST_AUTO_TEST_CASE(a_limit_that_cut_a_sending_off_is_named_at_the_deadline) {
  warm_up();
  to_bob = lose_all;
  const auto id = start("pay");
  tell(make_frame(Refusal{0, Code::deadline_exceeded, "a frame took too long"}).to_bytes());
  BOOST_TEST(wait(id) == "deadline_exceeded, unknown");
  BOOST_TEST(contains(last_error().message(), "a frame took too long"));
}

BOOST_AUTO_TEST_CASE(an_unreachable_server_fails_only_the_calls_that_have_not_left) {
  const auto left = start("slow");
  client->reachable = false;
  client->break_link();
  BOOST_TEST(call("pay") == "unavailable, not_executed");
  client->reachable = true;
  release();
  BOOST_TEST(wait(left) == "done");
}

BOOST_AUTO_TEST_CASE(a_plain_call_is_sent_again_only_if_it_is_idempotent) {
  to_alice = lose_all;
  const auto once = start("once", {.level = Level::none});
  const auto again = start("again", {.level = Level::none, .idempotent = true});
  world.run_for(10s);
  to_alice = nullptr;
  client->break_link();
  BOOST_TEST(wait(once) == "unavailable, unknown");
  BOOST_TEST(wait(again) == "re: again");
  BOOST_TEST((runs == std::vector<std::string>{"once", "again", "again"}));
}

BOOST_AUTO_TEST_CASE(closing_a_session_gives_each_call_its_true_outcome) {
  const auto left = start("slow");
  client->break_link();
  client->start(99, "waiting", {});
  client->session.close(Error(Code::cancelled, "closed"));
  BOOST_TEST(ending(left) == "cancelled, unknown");
  BOOST_TEST(ending(99) == "cancelled, not_executed");
}

BOOST_AUTO_TEST_CASE(a_cancel_fences_off_a_request_that_has_not_arrived) {
  to_bob = lose_one(MessageType::request);
  const auto id = start("pay");
  const Bytes delayed = sent.back();
  client->session.cancel(id);
  BOOST_TEST(wait(id) == "cancelled, not_executed");
  BOOST_TEST(last_error().authenticated());
  ask(delayed);
  BOOST_TEST(runs.empty());
}

BOOST_AUTO_TEST_CASE(a_cancel_says_how_far_its_target_got) {
  const RawCaller raw = raw_caller();
  ask(raw.request(2));
  ask(raw.request(3));
  ask(raw.request(4, {.ack = {3}}, "slow"));
  std::uint64_t told_elsewhere = 0;
  shared->cancel_elsewhere = [&](const ContextId&, std::uint64_t seq) { told_elsewhere = seq; };
  BOOST_TEST(ask_as(raw, raw.request(12, cancel_of(2))) == "forgotten");
  BOOST_TEST(ask_as(raw, raw.request(13, cancel_of(3))) == "ran");
  BOOST_TEST(ask_as(raw, raw.request(14, cancel_of(4))) == "running");
  BOOST_TEST(ask_as(raw, raw.request(15, cancel_of(5))) == "never ran");
  BOOST_TEST(ask_as(raw, raw.request(5)) == "result_gone, not_executed");
  BOOST_TEST(told_elsewhere == 4U);
}

BOOST_AUTO_TEST_CASE(a_cancel_reaches_a_running_handler_whose_reply_gives_the_outcome) {
  for (const Level level : {Level::none, Level::auth_enc}) {
    const auto id = start("slow", {.level = level});
    int told = 0;
    held.back()->on_cancel = [&] { ++told; };
    client->session.cancel(id);
    client->session.cancel(id);
    world.settle();
    BOOST_TEST((told == 1 && ending(id) == "pending"));
    held.back()->fail(Code::cancelled, "stopped");
    BOOST_TEST(wait(id) == "cancelled, executed");
  }
}

BOOST_AUTO_TEST_CASE(a_cancel_that_comes_early_late_or_not_at_all_leaves_a_true_outcome) {
  const auto cancelled = [&](const std::uint64_t id) {
    client->session.cancel(id);
    return wait(id);
  };
  to_bob = lose_one(MessageType::hello);
  BOOST_TEST(cancelled(start("early")) == "cancelled, not_executed");
  warm_up();
  to_alice = lose_one(MessageType::reply);
  BOOST_TEST(cancelled(start("late")) == "cancelled, executed");
  to_alice = lose_all;
  BOOST_TEST(cancelled(start("unanswered")) == "cancelled, unknown");
}

BOOST_AUTO_TEST_CASE(a_cancelled_calls_hello_is_sent_again_for_the_next_call) {
  to_bob = lose_one(MessageType::hello);
  client->session.cancel(start("cancelled"));
  client->wake_at(never);
  client->session.forget_wake_up();
  BOOST_TEST(call("pay") == "re: pay");
}

BOOST_AUTO_TEST_CASE(a_link_that_is_behind_gets_no_copies_and_then_no_new_calls) {
  warm_up();
  to_bob = lose_all;
  client->unsent = 1;
  BOOST_TEST(call("stuck", {.timeout = 5s}) == "deadline_exceeded, unknown");
  BOOST_TEST(std::ranges::count(sent, sent.front()) == 1);

  to_bob = nullptr;
  client->unsent = 0;
  warm_up();
  client->unsent = Session::max_backlog;
  const std::uint64_t held_back = start("pay");
  BOOST_TEST(sent.empty());
  client->unsent = 0;
  client->session.advance(world.now());
  BOOST_TEST(wait(held_back) == "re: pay");
}

BOOST_AUTO_TEST_CASE(nobody_else_can_cancel_a_call) {
  start("slow");
  start("slow", {.level = Level::none});
  const RawCaller raw = raw_caller();
  for (const std::uint64_t target : {2, 3}) {
    Buffer control;
    write_control(control, cancel_of(target));
    ask(make_frame(PlainRequest{9, Envelope::binary, "Alice", "Bank", control.view()}).to_bytes());
    ask(raw.request(10 + target, cancel_of(target)));
  }
  BOOST_TEST((!held.at(0)->cancelled() && !held.at(1)->cancelled()));
}

BOOST_AUTO_TEST_CASE(no_plain_call_escapes_a_shutdown_by_repeating_a_number) {
  start("slow", {.level = Level::none});
  Bytes again = sent.back();
  server->machine.receive(again, link);
  server->machine.cancel_all(Code::unavailable);
  for (const CallHandle& call : held) BOOST_TEST((call->cancelled() == Code::unavailable));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
