// Both ends of a stream, with a session and a server's machine between them, under simulated time.
#include "tests/core/rig/internet.hpp"
#include "tests/core/rig/stream_ends.hpp"
#include "tests/core/stage.hpp"

namespace vouch::test {
namespace {

using Items = std::vector<std::string>;
using Status = stream::StepReply::Status;

/// Bob serves streams, and Alice has a switchboard. Its carriers come from `connect`.
struct StreamStage : Stage {
  StreamStage() { serve_on(server); }
  ~StreamStage() {
    board->close();
    for (const auto& loop : loops) loop->machine.close_streams();
  }

  void serve_on(const std::shared_ptr<TestServer>& loop) {
    serve_streams(*loop, shared, directory);
    loop->handler = [this](const CallHandle& call) { owner = OwnerActor::start(world, call); };
    loops.push_back(loop);
  }
  void open(Level level = Level::auth) {
    caller = board->open("open", level);
    while (!caller->opening) world.run_for(1ms);
    BOOST_TEST_REQUIRE(caller->opening->has_value());
  }

  /// The id of the stream that was opened last, at Auth.
  stream::StreamId overheard_id() const {
    for (auto frame = sent.rbegin();; ++frame) {
      const Contents contents = split_auth_record(as<Request>(*frame).record).contents;
      const RequestKind kind = parse_request_control(contents.control).kind;
      if (is_stream_step(kind)) return stream::parse_step_request(kind, contents.payload).id;
    }
  }
  /// Sends the caller's batch 0, with one item, as `raw` can seal it.
  Status intrude(RawCaller raw, const stream::StreamId& id, Level level) {
    seals_by_hand = true;
    raw.take_challenge(ask(raw.hello()));
    Buffer item;
    item.put_field("forged");
    const auto kind = RequestKind::stream_send;
    const Buffer step =
        write_step_request(kind, stream::StepRequest{id, {}, {{0, item.view(), {}}}});
    const std::string reply = ask_as(raw, raw.request(1, {kind}, text_of(step.view()), level));
    BOOST_TEST_REQUIRE(reply.starts_with("ok: "));
    return stream::parse_step_reply(bytes_of(reply).subspan(4)).status;
  }

  std::shared_ptr<stream::StreamDirectory> directory =
      std::make_shared<stream::StreamDirectory>(StreamLimits());
  std::vector<std::shared_ptr<TestServer>> loops;
  TestSwitchboard::Connect connect = [this] { return carrier_over(*client); };
  std::vector<std::shared_ptr<Internet>> networks;
  std::shared_ptr<TestSwitchboard> board = std::make_shared<TestSwitchboard>(
      world, alice, bob.principal(), StreamLimits(), [this] { return connect(); });
  std::shared_ptr<CallerActor> caller;
  std::shared_ptr<OwnerActor> owner;
};

/// The same, over a network with bandwidth and delay.
struct DistantStage : StreamStage {
  explicit DistantStage(Path path = {}) {
    connect = [this, path] {
      const SessionConfig config{.keys = alice,
                                 .owner = bob.principal(),
                                 .service = "Bank",
                                 .observer = &correspondence,
                                 .single_wire = true};
      // A balancer does not begin anew for each.
      std::rotate(loops.begin(), loops.begin() + 1, loops.end());
      const auto network = std::make_shared<Internet>(world, path, config, loops);
      network->on_frame = [](Role /*to*/, ByteView /*frame*/) { return true; };
      network->on_finished = carried_call_ended;
      networks.push_back(network);
      return carrier_over(network->session, *network);
    };
  }
};

}  // namespace

BOOST_AUTO_TEST_SUITE(streams)

BOOST_FIXTURE_TEST_CASE(a_step_counts_only_from_the_streams_own_caller_service_and_level,
                        StreamStage) {
  open();
  owner->read();
  const stream::StreamId id = overheard_id();
  Keystore carol(Principal("Carol"));
  ToyProvider::install(carol);
  const RawCaller herself(world, alice, bob.principal());
  RawCaller for_shop = herself;
  for_shop.service = "Shop";
  BOOST_TEST((intrude({world, carol, bob.principal()}, id, Level::auth) == Status::unknown));
  BOOST_TEST((intrude(for_shop, id, Level::auth) == Status::unknown));
  BOOST_TEST((intrude(herself, id, Level::auth_enc) == Status::unknown));
  BOOST_TEST(owner->got.empty());
  BOOST_TEST((intrude(herself, id, Level::auth) == Status::open));
  BOOST_TEST(owner->got == Items{"forged"});
}

BOOST_FIXTURE_TEST_CASE(an_end_with_the_wrong_count_of_items_is_not_clean, StreamStage) {
  open();
  owner->read();
  RawCaller raw = raw_caller();
  const auto kind = RequestKind::stream_send;
  const stream::StepRequest end{overheard_id(), {}, {{0, {}, {{1, {}, {}}}}}};
  ask(raw.request(1, {kind}, text_of(write_step_request(kind, end).view())));
  BOOST_TEST(owner->state() == "malformed");
}

BOOST_FIXTURE_TEST_CASE(a_handler_that_returns_while_its_write_waits_does_not_end_cleanly,
                        StreamStage) {
  open();
  for (int i = 0; i < 2; ++i) owner->write(std::string(3 << 20, 'x'));
  BOOST_TEST(owner->written == 1U);
  BOOST_TEST(contains(error_of([&] { owner->call->reply({}); }).message(), "write was waiting"));
}

BOOST_FIXTURE_TEST_CASE(arguments_results_and_waiting_receives_keep_to_the_limits, StreamStage) {
  directory = std::make_shared<stream::StreamDirectory>(StreamLimits{.bytes = 100'000});
  serve_streams(*server, shared, directory);
  open();
  owner->call->hold(60'000);
  BOOST_TEST(error_of([&] { owner->call->hold(60'000); }).code() == Code::overloaded);
  BOOST_TEST(error_of([&] { owner->call->reply(Buffer(Bytes(60'000))); }).code() ==
             Code::overloaded);

  const auto kind = RequestKind::stream_receive;
  Buffer padded = write_step_request(kind, stream::StepRequest{overheard_id(), {}});
  padded.put(Bytes(256));
  const RawCaller raw = raw_caller();
  BOOST_TEST(ask_as(raw, raw.request(1, {kind}, text_of(padded.view()))) ==
             "malformed, not_executed");
}

BOOST_FIXTURE_TEST_CASE(an_idle_stream_lives_on_with_one_step_in_twenty_seconds, StreamStage) {
  open();
  caller->read();
  sent.clear();
  world.run_for(10min);
  const auto is_receive = [](const Bytes& frame) {
    const Contents contents = split_auth_record(as<Request>(frame).record).contents;
    return parse_request_control(contents.control).kind == RequestKind::stream_receive;
  };
  BOOST_TEST(std::ranges::count_if(sent, is_receive) >= 28);
  BOOST_TEST(std::ranges::count_if(sent, is_receive) <= 30);
  owner->write("at last");
  world.settle();
  BOOST_TEST(caller->got == Items{"at last"});
}

BOOST_FIXTURE_TEST_CASE(replayed_steps_are_no_sign_of_life, StreamStage) {
  open();
  owner->read();
  caller->write("one");
  world.run_for(1s);
  const std::vector<Bytes> recorded = sent;
  to_bob = lose_all;
  for (int seconds = 0; seconds < 62; ++seconds) {
    BOOST_TEST((seconds > 58 || owner->state() == "reading"));
    for (const Bytes& frame : recorded) ask(frame);
    world.run_for(1s);
  }
  BOOST_TEST(owner->got == Items{"one"});
  BOOST_TEST(owner->state() == "unavailable");
  BOOST_TEST((owner->call->cancelled() == Code::unavailable));
  owner->finish();
  BOOST_TEST(!owner->returned_cleanly);
  world.settle();
  BOOST_TEST(shared->open_streams + directory->budget->usage().bytes == 0U);
}

BOOST_FIXTURE_TEST_CASE(batches_go_neither_into_the_store_nor_twice_to_the_reader, StreamStage) {
  open();
  caller->read();
  to_alice = lose_one(MessageType::reply);
  owner->write(std::string(50'000, 'x'));
  world.settle();
  BOOST_TEST(caller->got.empty());
  BOOST_TEST(store->usage().reply_bytes < 1000U);
  client->break_link();
  world.run_for(2s);
  BOOST_TEST(caller->got.size() == 1U);
  BOOST_TEST(owner->end().delivered() == 1U);
}

BOOST_FIXTURE_TEST_CASE(each_batch_is_signed_where_each_message_is, StreamStage) {
  sign_each_message();
  int signed_batches = 0;
  shared->on_evidence = [&](const Evidence& evidence) {
    for (const Bytes& payload : {evidence.request.payload, evidence.reply.payload}) {
      if (text_of(payload).find("an item") != std::string_view::npos) ++signed_batches;
    }
  };
  open();
  caller->write("an item");
  owner->write("an item");
  world.settle();
  BOOST_TEST(signed_batches == 2);
  alice_toy->signing = ToyProvider::Signing::wrong;
  owner->read();
  caller->write("badly signed");
  world.run_for(5s);
  BOOST_TEST(owner->got == Items{"an item"});
}

BOOST_FIXTURE_TEST_CASE(an_owner_withholds_what_has_come_until_a_trusted_context_is_back,
                        StreamStage) {
  bob_toy->trusts_until = world.wall_time() + 5s;
  open();
  caller->write("buffered");
  world.settle();
  to_bob = lose_all;
  world.run_for(7s);
  owner->read();
  caller->read();
  owner->write("not in the old context");
  world.run_for(20s);
  BOOST_TEST(owner->got.empty());
  BOOST_TEST(caller->got.empty());

  bob_toy->trusts_until = WallTime::max();
  to_bob = nullptr;
  world.run_for(20s);
  BOOST_TEST(owner->got == Items{"buffered"});
  BOOST_TEST(caller->got.size() == 1U);
}

BOOST_FIXTURE_TEST_CASE(a_receive_that_waits_in_a_context_gets_no_batch_once_that_is_distrusted,
                        StreamStage) {
  open();
  caller->read();
  to_bob = lose_all;
  bob.deny(alice.principal());
  owner->write("secret");  // before the next check
  world.settle();
  BOOST_TEST(caller->got.empty());
}

BOOST_FIXTURE_TEST_CASE(a_caller_takes_no_batch_from_a_context_that_it_distrusts, StreamStage) {
  open();
  caller->read();
  alice.deny(bob.principal());
  owner->write("too late");
  world.run_for(1s);
  BOOST_TEST(caller->got.empty());
  BOOST_TEST(caller->state() == "permission_denied");
}

BOOST_FIXTURE_TEST_CASE(a_caller_withholds_what_has_come_while_it_has_no_trusted_context,
                        StreamStage) {
  alice_toy->trusts_until = world.wall_time() + 5s;
  open();
  owner->write("buffered");
  world.settle();
  to_bob = lose_all;
  world.run_for(7s);
  caller->read();
  BOOST_TEST(caller->got.empty());
  alice_toy->trusts_until = WallTime::max();
  to_bob = nullptr;
  world.run_for(20s);
  BOOST_TEST(caller->got == Items{"buffered"});
}

BOOST_FIXTURE_TEST_CASE(a_denied_callers_stream_ends_at_both_ends_with_that_cause, StreamStage) {
  open();
  caller->read();
  owner->read();
  bob.deny(alice.principal());
  world.run_for(5s);
  BOOST_TEST(caller->state() == "permission_denied");
  BOOST_TEST(owner->state() == "permission_denied");
}

BOOST_FIXTURE_TEST_CASE(forged_refusals_do_not_end_a_stream, StreamStage) {
  open();
  caller->read();
  for (const Code code : {Code::revoked_certificate, Code::unknown_context, Code::too_large,
                          Code::malformed, Code::context_ended, Code::result_gone}) {
    to_bob = [&](Bytes& frame) {
      world.after(0s, [this, code, number = frame_number(frame)] {
        tell(make_frame(Refusal{number, code, "forged"}).to_bytes());
      });
      return false;
    };
    caller->write("up");
    world.run_for(1s);
    to_bob = nullptr;
    world.run_for(5s);
  }
  owner->read();
  BOOST_TEST(owner->got.size() == 6U);
  BOOST_TEST(caller->state() == "reading");
}

BOOST_FIXTURE_TEST_CASE(two_forged_refusals_during_a_renewal_do_not_end_a_stream, StreamStage) {
  alice_toy->trusts_until = world.wall_time() + 5s;
  open();
  caller->read();
  int forged = 0;
  to_bob = [&](Bytes& frame) {
    if (type_of(frame) != MessageType::hello || forged == 2) return true;
    ++forged;
    world.after(forged == 1 ? 0ms : 1600ms, [this, number = frame_number(frame)] {
      alice_toy->trusts_until = WallTime::max();
      tell(make_frame(Refusal{number, Code::wrong_key, "forged"}).to_bytes());
    });
    return false;
  };
  world.run_for(20s);
  owner->write("still there");
  world.run_for(1s);
  BOOST_TEST(forged == 2);
  BOOST_TEST(caller->got == Items{"still there"});
}

BOOST_FIXTURE_TEST_CASE(a_stream_finds_its_replica_again_or_fails_with_that_cause, DistantStage) {
  for (int others = 0; others < 2; ++others) {
    directory = std::make_shared<stream::StreamDirectory>(StreamLimits());
    serve_on(TestServer::start(world, shared));  // replicas that share a store
  }
  open();
  caller->read();
  const auto home = owner;
  for (int cuts = 0; cuts < 5; ++cuts) {
    networks.back()->break_connections();
    home->write("item");
    world.run_for(3s);
  }
  BOOST_TEST(caller->got.size() == 5U);

  const auto gone =
      std::ranges::find(loops, &home->call->host(), [](auto& loop) -> Host* { return loop.get(); });
  networks.back()->break_connections();
  const auto lost = *gone;
  loops.erase(gone);
  world.run_for(55s);
  BOOST_TEST(caller->state() == "reading");
  world.run_for(7s);
  BOOST_TEST_REQUIRE(caller->state() == "unavailable");
  BOOST_TEST(contains(caller->read_end->error().message(), "replica"));
  loops.push_back(lost);
}

BOOST_AUTO_TEST_CASE(delay_costs_a_stream_no_throughput_either_way) {
  for (const bool upload : {false, true}) {
    DistantStage stage({.rate = 1'250'000, .delay = 300ms});
    stage.open(Level::auth_enc);
    Actor& writer = upload ? static_cast<Actor&>(*stage.caller) : *stage.owner;
    Actor& reader = upload ? static_cast<Actor&>(*stage.owner) : *stage.caller;
    reader.read();
    for (int i = 0; i < 250; ++i) writer.write(std::string(65'536, 'x'));
    stage.world.run_for(5s);
    const std::size_t before = reader.got_bytes;
    stage.world.run_for(5s);
    BOOST_TEST(reader.got_bytes - before >= 5U * 1'200'000);
  }
}

BOOST_AUTO_TEST_CASE(a_quiet_stream_gets_through_beside_bulk_on_a_slow_link) {
  DistantStage stage({.rate = 20'000, .delay = 100ms});
  stage.open(Level::auth_enc);
  const auto bulk = stage.caller;
  const auto sink = stage.owner;
  sink->read();
  stage.open(Level::auth_enc);
  stage.owner->read();
  for (int i = 0; i < 64; ++i) bulk->write(std::string(65'536, 'x'));
  stage.world.run_for(30s);
  stage.caller->write("small");
  stage.world.run_for(15s);
  BOOST_TEST(stage.owner->got == Items{"small"});
  stage.world.run_for(180s);
  BOOST_TEST(sink->got.size() == 64U);
  BOOST_TEST(stage.owner->state() == "reading");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
