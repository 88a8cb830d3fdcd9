// Peers that misbehave, and the limits that hold them.
#include "tests/transport/raw_peer.hpp"

using namespace vouch;
using namespace vouch::test;

BOOST_AUTO_TEST_SUITE(limits)

BOOST_FIXTURE_TEST_CASE(a_bad_frame_gets_a_clear_error_and_others_carry_on, LabFixture) {
  wait(lab.who());
  const auto answer_to = [&](const Bytes& bytes) {
    RawPeer peer(*this);
    peer.send(bytes);
    return peer.last_word().message();
  };
  BOOST_TEST(contains(answer_to(from_hex("01000000")), "over the limit of 16777216"));
  BOOST_TEST(contains(answer_to(from_hex("ffffffff")), "over the limit"));
  BOOST_TEST(contains(answer_to(detail::to_bytes(bytes_of("GET / HTTP/1.1"))), "speaks HTTP"));
  BOOST_TEST(contains(answer_to(from_hex("1603010200")), "speaks TLS"));
  BOOST_TEST(contains(answer_to(from_hex("00000000")), "cut short"));
  BOOST_TEST(contains(answer_to(from_hex("0000000102")), "protocol version 2"));
  BOOST_TEST(contains(answer_to(from_hex("0000000a01630000000000000001")), "unknown type 99"));
  BOOST_TEST(contains(answer_to(from_hex("0000000e01010000000000000001ffffffff")), "cut short"));
  BOOST_TEST(wait(lab.who()) == "Alice");
}

BOOST_FIXTURE_TEST_CASE(a_frames_length_alone_reserves_no_memory, LabFixture) {
  RawPeer peer(*this);
  peer.send(from_hex("00f000000105"));
  wait(lab.who());
  BOOST_TEST(gauge(*this, "vouch_buffered_bytes") == 0U);
}

BOOST_FIXTURE_TEST_CASE(a_peer_that_ends_its_sending_still_gets_its_answer, LabFixture) {
  RawPeer peer(*this);
  for (const std::uint8_t& byte : claim_frame(1)) peer.send({&byte, 1}), io.poll();
  peer.end_sending();
  BOOST_TEST(std::holds_alternative<detail::PlainReply>(detail::parse_frame(peer.read_to_end())));
}

BOOST_AUTO_TEST_CASE(an_oversized_message_fails_its_call_with_a_true_outcome) {
  LabFixture f({.limits = {.message_size = 100'000}});
  const Bytes large(100'000);
  BOOST_TEST(is_error(f.failure(f.lab.echo(large)), Code::too_large, Outcome::not_executed));
  BOOST_TEST(is_error(f.failure(f.lab.make(100'000)), Code::too_large, Outcome::executed));

  const Client modest(f.executor(), f.alice, {.message_size = 10'000});
  const auto lab = modest.proxy<Lab>(f.address, f.bob.principal());
  BOOST_TEST(is_error(f.failure(lab.make(50'000)), Code::too_large, Outcome::unknown));
  BOOST_TEST(f.wait(lab.who()) == "Alice");
}

BOOST_FIXTURE_TEST_CASE(the_largest_messages_pass_both_ways_at_once, LabFixture) {
  const Bytes largest((16 << 20) - 4096, 1);
  const auto first = start(lab.echo(largest));
  const auto second = start(lab.echo(largest));
  BOOST_TEST((finish(first) == largest && finish(second) == largest));
  run_until([&] { return gauge(*this, "vouch_buffered_bytes") == 0; });
}

BOOST_AUTO_TEST_CASE(a_peer_that_dribbles_or_says_nothing_is_dropped) {
  LabFixture f({.limits = {.transfer_timeout = 100ms}});
  RawPeer mute(f);
  RawPeer dribbler(f);
  dribbler.send(claim_frame(1));
  dribbler.send(from_hex("00100000"));
  const Bytes one_byte(1);
  f.run_until([&] { return f.wait(pause_for(10ms)), !dribbler.send(one_byte); });
  BOOST_TEST(contains(mute.last_word().message(), "too long"));
}

BOOST_AUTO_TEST_CASE(a_peer_that_never_reads_holds_bounded_memory_and_is_dropped) {
  LabFixture f({.limits = {.transfer_timeout = 1s}});
  RawPeer peer(f);
  Bytes requests;
  for (int i = 0; i < 100; ++i) std::ranges::copy(claim_frame(1), std::back_inserter(requests));
  std::size_t most = 0;
  f.run_until([&] {
    f.io.poll();
    most = std::max(most, gauge(f, "vouch_buffered_bytes"));
    return !peer.send(requests);
  });
  BOOST_TEST(most < std::size_t{4} << 20);
  BOOST_TEST(f.wait(f.lab.who()) == "Alice");
}

BOOST_AUTO_TEST_CASE(large_frames_together_stay_within_the_budget) {
  LabFixture f({.limits = {.buffered_bytes = 1 << 20}});
  RawPeer peer(f);
  Bytes frame = from_hex("00400000");
  frame.resize(2 << 20);
  peer.send(frame);
  BOOST_TEST(peer.last_word().code() == Code::overloaded);
  BOOST_TEST(f.wait(f.lab.who()) == "Alice");
}

BOOST_AUTO_TEST_CASE(an_idle_connection_is_closed_and_no_call_suffers) {
  LabFixture f({.limits = {.idle_timeout = 400ms}});
  BOOST_TEST(f.wait(f.lab.count()) == 1);
  f.run_until([&] { return gauge(f, "vouch_connections") == 0; });
  BOOST_TEST(f.wait(f.lab.count()) == 2);
}

BOOST_AUTO_TEST_CASE(too_many_connections_get_a_quick_refusal) {
  LabFixture f({.limits = {.connections = 1}});
  f.wait(f.lab.who());
  const Client second(f.executor(), f.alice);
  const auto lab = second.proxy<Lab>(f.address, f.bob.principal());
  BOOST_TEST(is_error(f.failure(lab.count()), Code::overloaded, Outcome::not_executed));
  f.client.reset();
  f.run_until([&] { return gauge(f, "vouch_connections") == 0; });
  BOOST_TEST(f.wait(lab.count()) == 1);
}

BOOST_AUTO_TEST_CASE(too_many_running_calls_get_an_authentic_refusal) {
  LabFixture f({.limits = {.calls = 1}});
  const auto held = f.start(f.lab.hold(1));
  f.run_until([&] { return f.holding == 1; });
  const Error error = f.failure(f.lab.count());
  BOOST_TEST(is_error(error, Code::overloaded, Outcome::not_executed));
  BOOST_TEST(error.authenticated());
  f.released = true;
  f.finish(held);
  BOOST_TEST(f.wait(f.lab.count()) == 1);
}

struct Lists {
  static constexpr std::string_view name = "Lists";
  None<std::size_t(std::vector<std::string>)> size{"Size", {"list"}};
};

BOOST_AUTO_TEST_CASE(arguments_that_wait_count_at_their_size_in_memory) {
  EventLoop loop;
  Server server(loop.executor(), nullptr, {.limits = {.buffered_bytes = 1 << 20}});
  server.add<Lists>().on(
      &Lists::size, blocking([](const std::vector<std::string>& list) { return list.size(); }));
  const Client client(loop.executor());
  const auto lists = client.proxy<Lists>(loop.serve(server));
  const std::vector<std::string> few(20'000), many(40'000);  // a byte each on the wire
  BOOST_TEST(is_error(loop.failure(lists.size(many)), Code::overloaded, Outcome::not_executed));
  for (int i = 0; i < 3; ++i) BOOST_TEST(loop.wait(lists.size(few)) == few.size());
}

BOOST_FIXTURE_TEST_CASE(a_connection_that_has_gone_silent_is_replaced, LabFixture) {
  asio::ip::tcp::acceptor mute(io, {asio::ip::address_v4::loopback(), 0});
  mute.non_blocking(true);
  const Lab impatient = lab_at("tcp://127.0.0.1:" + std::to_string(mute.local_endpoint().port()));
  std::vector<asio::ip::tcp::socket> accepted;
  run_until([&] {
    BOOST_TEST(failure(impatient.claim.timeout(500ms)()).code() == Code::deadline_exceeded);
    boost::system::error_code none;
    if (auto socket = mute.accept(none); !none) accepted.push_back(std::move(socket));
    return accepted.size() == 2;
  });
}

BOOST_AUTO_TEST_CASE(a_principal_at_its_quota_of_contexts_keeps_no_other_out) {
  LabFixture f({.limits = {.contexts_per_principal = 1}});
  f.wait(f.lab.who());
  const Client second(f.executor(), f.alice);
  const auto lab = second.proxy<Lab>(f.address, f.bob.principal());
  BOOST_TEST(is_error(f.failure(lab.count()), Code::overloaded, Outcome::not_executed));
  const Client carol(f.executor(), f.ca.issue(Principal("Carol")));
  BOOST_TEST(f.wait(carol.proxy<Lab>(f.address, f.bob.principal()).who()) == "Carol");
  f.client.reset();  // which closes its context
  BOOST_TEST(f.wait(lab.count()) == 1);
}

BOOST_AUTO_TEST_CASE(limits_that_make_no_sense_are_errors) {
  EventLoop loop;
  for (const ServerOptions& options :
       {ServerOptions{.threads = 0}, ServerOptions{.limits = {.message_size = 1}},
        ServerOptions{.limits = {.context_lifetime = 0s}},
        ServerOptions{.limits = {.idle_timeout = 0s}}}) {
    BOOST_TEST(error_of([&] { Server server(loop.executor(), nullptr, options); }).code() ==
               Code::bad_configuration);
  }
}

BOOST_AUTO_TEST_SUITE_END()
