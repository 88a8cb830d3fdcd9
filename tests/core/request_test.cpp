// What an owner makes of requests, and a caller of replies: rules 1, 4, 6, 7, 8 and 11.
#include <set>

#include "tests/core/stage.hpp"
#include "tests/support/principals.hpp"

namespace vouch::test {

BOOST_FIXTURE_TEST_SUITE(requests, Stage)

BOOST_AUTO_TEST_CASE(an_altered_request_runs_nothing_and_uses_up_no_number) {
  for (const Level level : protected_levels) {
    RawCaller raw = raw_caller();
    ask(raw.request(2));
    raw.challenge.clear();
    runs.clear();
    const Bytes request = raw.request(4, {.timeout = 1s}, "pay", level);
    for (std::size_t at = 0; at < request.size(); ++at) {
      const auto answer = attempt([&] { return ask(flipped(request, at)); });
      BOOST_TEST((!answer || type_of(answer.value()) == MessageType::refusal), "byte " << at);
    }
    BOOST_TEST(runs.empty());
    BOOST_TEST(ask_as(raw, request) == "ok: re: pay");
  }
}

BOOST_AUTO_TEST_CASE(a_record_that_is_cut_short_is_refused) {
  for (const Level level : protected_levels) {
    const RawCaller raw = raw_caller();
    const Bytes request = raw.request(2, {}, "", level);
    for (std::size_t size = 0; size < as<Request>(request).record.size(); ++size) {
      const auto cut = [&](Request& m) { m.record = m.record.first(size); };
      BOOST_TEST(ask_as(raw, edited<Request>(request, cut)) == "refused: authentication_failed");
    }
  }
}

BOOST_AUTO_TEST_CASE(a_replayed_request_gets_the_stored_reply_on_any_loop) {
  call("pay", {.level = Level::auth_enc});
  BOOST_TEST(ask(sent.back()) == answered.back());
  new_loop();
  BOOST_TEST(refusal_code(ask(flipped(sent.back(), sent.back().size() - 1))) ==
             Code::authentication_failed);
  BOOST_TEST(server->machine.cached_contexts() == 0U);
  BOOST_TEST(ask(sent.back()) == answered.back());
  BOOST_TEST(runs.size() == 1U);
}

BOOST_AUTO_TEST_CASE(a_number_runs_once_whatever_is_sealed_under_it) {
  const RawCaller raw = raw_caller();
  ask(raw.request(2, {}, "first"));
  BOOST_TEST(ask_as(raw, raw.request(2, {}, "second", Level::auth_enc)) == "ok: re: first");
}

BOOST_AUTO_TEST_CASE(a_few_duplicates_wait_for_a_running_call_and_the_rest_must_ask_again) {
  start("slow");
  std::vector<Bytes> answers;
  for (int i = 0; i < 5; ++i) {
    Bytes copy = sent.back();
    server->machine.receive(copy,
                            make_peer([&](ByteView got) { answers.push_back(to_bytes(got)); }));
  }
  BOOST_TEST(refusal_code(answers.at(0)) == Code::in_progress);
  release();
  BOOST_TEST(std::ranges::count(answers, answered.back()) == 4);
  BOOST_TEST(runs.size() == 1U);
}

BOOST_AUTO_TEST_CASE(a_call_that_runs_on_another_loop_is_polled_for) {
  const auto id = start("slow");
  link = make_peer(
      [this](ByteView frame) { world.after(0s, [this, copy = to_bytes(frame)] { tell(copy); }); });
  new_loop();
  world.run_for(15s);
  to_alice = lose_all;  // the first connection has gone
  release();
  BOOST_TEST(wait(id) == "done");
  BOOST_TEST(runs.size() == 1U);
}

BOOST_AUTO_TEST_CASE(acked_numbers_lose_their_replies_and_never_run) {
  const RawCaller raw = raw_caller();
  for (const std::uint64_t seq : {2, 4, 5}) ask(raw.request(seq));
  const std::size_t each = store->usage().reply_bytes / 3;
  ask(raw.request(9, {.ack = {4, {{5, 7}}}}));
  BOOST_TEST(store->usage().reply_bytes == 2 * each);
  for (const std::uint64_t seq : {2, 3, 5, 6}) {
    BOOST_TEST(ask_as(raw, raw.request(seq)) == "refused: result_gone");
  }
  BOOST_TEST(ask_as(raw, raw.request(4)) == "ok: re: raw");
  BOOST_TEST(runs.size() == 4U);
  BOOST_TEST(ask_as(raw, raw.request(7)) == "ok: re: raw");
}

BOOST_AUTO_TEST_CASE(an_altered_reply_is_never_taken_for_the_result) {
  for (const Level level : protected_levels) {
    warm_up();
    to_alice = lose_all;
    call("pay", {.level = level, .timeout = 1ms});
    const std::size_t record_size = as<Reply>(answered.back()).record.size();
    for (std::size_t back = 1; back <= record_size; ++back) {
      const auto id = start("pay", {.level = level});
      tell(flipped(answered.back(), answered.back().size() - back));
      BOOST_TEST(ending(id) == "pending");
      tell(answered.back());
      BOOST_TEST(ending(id) == "re: pay");
    }
    to_alice = nullptr;
  }
}

BOOST_AUTO_TEST_CASE(neither_another_calls_reply_nor_the_request_itself_passes_as_the_reply) {
  for (const Level level : protected_levels) {
    call("earlier", {.level = level});
    const Bytes earlier = answered.back();
    const auto id = start("slow", {.level = level});
    const Bytes own = sent.back();
    const auto request = as<Request>(own);
    tell(make_frame(Reply{request.header, as<Reply>(earlier).record}).to_bytes());
    tell(make_frame(Reply{request.header, request.record}).to_bytes());
    BOOST_TEST(ending(id) == "pending");
    release();
  }
}

BOOST_AUTO_TEST_CASE(a_reply_below_the_requests_level_is_ignored) {
  const auto id = start("slow", {.level = Level::auth_enc});
  RecordHeader header = as<Request>(sent.back()).header;
  header.level = Level::auth;
  tell(make_frame(PlainReply{header.seq, {}, bytes_of("plain")}).to_bytes());
  tell(seal_reply(stored(header.context)->record()->root, header, {}, world.dice));
  BOOST_TEST(ending(id) == "pending");
}

BOOST_AUTO_TEST_CASE(each_direction_and_level_has_a_key_of_its_own) {
  const RawCaller raw = raw_caller();
  const auto key = [&](std::string_view way, std::string_view level) {
    return hkdf_expand(raw.root, labelled("vouch/1 key", {bytes_of(way), bytes_of(level)}));
  };
  const Bytes frame = ask(raw.request(2));
  const auto reply = as<Reply>(frame);
  const Digest tag = Hmac(key("reply", "Auth"))
                         .tag({associated_data(MessageType::reply, reply.header),
                               reply.record.first(reply.record.size() - 32)});
  BOOST_TEST(std::ranges::equal(tag, reply.record.last(32)));

  // The nonce of a request is its number.
  const Bytes secret = raw.request(3, {}, "", Level::auth_enc);
  const auto request = as<Request>(secret);
  Bytes expected(8 + Aead::tag_size);
  Aead(key("request", "AuthEnc"))
      .seal({0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3},
            associated_data(MessageType::request, request.header), {Bytes(8)}, expected.data());
  BOOST_TEST(std::ranges::equal(expected, request.record));
}

BOOST_AUTO_TEST_CASE(no_two_replies_share_a_nonce_even_from_different_loops) {
  warm_up();
  for (int i = 0; i < 600; ++i) {
    if (i == 300) new_loop();
    call("pay", {.level = Level::auth_enc});
  }
  std::set<Bytes> nonces;
  for (const Bytes& frame : answered) nonces.insert(to_bytes(as<Reply>(frame).record.first(12)));
  BOOST_TEST(nonces.size() == 600U);
}

BOOST_AUTO_TEST_CASE(a_request_counts_only_in_the_envelope_that_it_was_sealed_for) {
  const RawCaller raw = raw_caller();
  for (const Level level : protected_levels) {
    const Bytes request = raw.request(2, {}, "pay", level);
    const Bytes moved =
        edited<Request>(request, [](Request& m) { m.header.envelope = Envelope::json; });
    BOOST_TEST(refusal_code(ask(request, {Envelope::json})) == Code::malformed);
    BOOST_TEST(refusal_code(ask(moved, {Envelope::json})) == Code::authentication_failed);
  }
  const Bytes plain = make_frame(PlainRequest{1, Envelope::binary, "", "Bank"}).to_bytes();
  BOOST_TEST(refusal_code(ask(plain, {Envelope::json})) == Code::malformed);
  BOOST_TEST(refusal_code(ask(plain, {.service = "Shop"})) == Code::authentication_failed);
  BOOST_TEST(runs.empty());
}

BOOST_AUTO_TEST_CASE(names_outside_the_protection_must_match_those_inside) {
  const RawCaller raw = raw_caller();
  const Bytes hello = RawCaller(raw).hello();
  for (const Route& route : {Route{.service = "Shop"}, {.caller = "Eve"}, {.owner = "Eve"}}) {
    BOOST_TEST(refusal_code(ask(hello, route)) == Code::authentication_failed);
    BOOST_TEST(refusal_code(ask(raw.request(2), route)) == Code::authentication_failed);
  }
  BOOST_TEST(raw.read(ask(raw.request(2), {Envelope::binary, "Bank", "Alice", "Bob"})) ==
             "ok: re: raw");
}

BOOST_AUTO_TEST_CASE(a_request_needs_its_signature_where_each_message_is_signed) {
  sign_each_message();
  const RawCaller raw = raw_caller();
  const Bytes unsigned_request = raw.seal({2, raw.context, Level::auth, Envelope::binary}, {});
  BOOST_TEST(ask_as(raw, unsigned_request) == "refused: authentication_failed");
  alice_toy->signing = ToyProvider::Signing::wrong;
  BOOST_TEST(ask_as(raw, raw.request(2)) == "refused: authentication_failed");
  alice_toy->signing = ToyProvider::Signing::honest;
  BOOST_TEST(ask_as(raw, raw.request(2)) == "ok: re: raw");
}

BOOST_AUTO_TEST_CASE(a_reply_needs_its_signature_even_if_it_reports_a_failure) {
  sign_each_message();
  bob_toy->signing = ToyProvider::Signing::wrong;
  BOOST_TEST(call("pay") == "authentication_failed, unknown");
  const auto id = start("slow");
  held.at(0)->fail(Code::not_found, "no such account");
  BOOST_TEST(wait(id) == "authentication_failed, unknown");
}

BOOST_AUTO_TEST_CASE(a_signer_that_fails_leaves_a_true_outcome) {
  sign_each_message();
  bob_toy->signing = ToyProvider::Signing::broken;
  BOOST_TEST(call("pay") == "result_gone, executed");
  alice_toy->signing = ToyProvider::Signing::broken;
  BOOST_TEST(call("pay") == "unavailable, not_executed");
  BOOST_TEST(runs.size() == 1U);
}

BOOST_AUTO_TEST_CASE(unknown_control_items_are_skipped_and_unknown_kinds_turned_down) {
  const RawCaller raw = raw_caller();
  Buffer control;
  control.put_u8(200);
  control.put_field("from a later version");
  write_control(control, RequestControl{.metadata = {{"after", "it"}}});
  ask(raw.seal({2, raw.context, Level::auth}, {control.view(), {}, bytes_of("slow")}));
  BOOST_TEST(held.at(0)->metadata().at("after") == "it");
  BOOST_TEST(ask_as(raw, raw.request(3, {RequestKind{9}})) == "unsupported, not_executed");

  const auto id = start("slow");
  const RecordHeader header = as<Request>(sent.back()).header;
  tell(seal_reply(stored(header.context)->record()->root, header,
                  {control.view(), {}, bytes_of("result")}, world.dice));
  BOOST_TEST(ending(id) == "result");
}

BOOST_AUTO_TEST_CASE(an_error_in_the_metadata_does_not_name_its_key) {
  const auto entry = [](const std::string& value) {
    Buffer control;
    write_control(control, RequestControl{.metadata = {{"secret-key", value}}});
    return control;
  };
  Buffer repeated = entry("a");
  repeated.put(entry("b").view());
  for (const Buffer& control : {entry("\xff"), repeated}) {
    const Error error = error_of([&] { parse_request_control(control.view()); });
    BOOST_TEST(contains(error.message(), "metadata"));
    BOOST_TEST(!contains(error.message(), "secret-key"));
  }
}

BOOST_AUTO_TEST_CASE(control_has_limits_and_an_unknown_outcome_reads_as_unknown) {
  const auto refusal_of = [](const RequestControl& control, int times = 1) {
    Buffer out;
    for (int i = 0; i < times; ++i) write_control(out, control);
    return error_of([&] { parse_request_control(out.view()); }).code();
  };
  BOOST_TEST(refusal_of({.ack = {1, std::vector<Range>(17)}}) == Code::malformed);
  BOOST_TEST(refusal_of({.timeout = 1s}, 4000) == Code::malformed);
  BOOST_TEST(refusal_of({.metadata = {{"twice", ""}}}, 2) == Code::malformed);
  BOOST_TEST(refusal_of({.metadata = {{"k", std::string(8192, 'v')}}}) == Code::too_large);
  BOOST_TEST(refusal_of({.metadata = {{"k", "\xff"}}}) == Code::invalid_argument);

  Buffer out;
  write_control(out, ReplyControl{Failure{Code::internal, Outcome{7}, "two\nlines"}});
  const Failure failure = parse_reply_control(out.view()).failure.value_or(Failure{});
  BOOST_TEST((failure.outcome == Outcome::unknown && failure.message == "two\\x0alines"));
}

BOOST_AUTO_TEST_CASE(a_frame_that_cannot_be_parsed_gets_an_error_that_says_why) {
  call("pay");
  const auto refusal_of = [&](std::size_t at, std::uint8_t byte) {
    Bytes frame = sent.back();
    frame.at(at) = byte;
    return error_of([&] { ask(frame); }).message();
  };
  BOOST_TEST(contains(refusal_of(0, 1), "wrong length"));
  BOOST_TEST(contains(refusal_of(4, 2), "version 2"));
  BOOST_TEST(contains(refusal_of(5, 99), "unknown type"));
  BOOST_TEST(contains(refusal_of(13, 0), "number 0"));
  BOOST_TEST(contains(refusal_of(30, 0), "bad level"));
  BOOST_TEST(contains(refusal_of(31, 3), "unknown envelope"));
  BOOST_TEST(contains(error_of([&] { ask(answered.back()); }).message(), "only a server"));
  BOOST_TEST(contains(error_of([&] { tell(sent.back()); }).message(), "only a client"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
