// Streams through broken connections, new contexts and new keys; and the ends that are not clean.
#include <list>

#include "tests/streams/fixture.hpp"
#include "tests/support/scratch.hpp"

namespace vouch::test {
namespace {

/// Loses every `period`th frame, with its connection, until there have been a hundred cuts.
demo::Relay::Tap cut_every(int period, int& cuts) {
  return [period, &cuts, frames = 0](Bytes& /*frame*/) mutable {
    ++frames;
    if (frames % period != 0 || cuts == 100) return Verdict::pass;
    ++cuts;
    return Verdict::cut;
  };
}

PipesSetup with_silence(std::chrono::milliseconds silence) {
  PipesSetup setup;
  setup.server.limits.streams.silence = setup.client.streams.silence = silence;
  return setup;
}

/// A two-way stream that the test moves one item at a time.
struct Conversation {
  explicit Conversation(PipesFixture& on, const Pipes& pipes)
      : loop(on), echo(on.wait(pipes.echo.at_least(Level::auth_enc)())) {}

  void go_on() {
    ++said;
    const Bytes item{static_cast<std::uint8_t>(said)};
    loop.wait(echo.write(item));
    BOOST_TEST_REQUIRE((loop.wait(echo.read()) == item));
  }
  void end_cleanly() {
    loop.wait(echo.finish());
    BOOST_TEST(!loop.wait(echo.read()));
    BOOST_TEST(echo.delivered() == said);
  }

  EventLoop& loop;
  Exchange<Bytes, Bytes> echo;
  std::uint64_t said = 0;
};

/// Counts the hellos that pass a relay.
void count_hellos(demo::Relay& relay, int& hellos) {
  relay.on_request([&](Bytes& frame) {
    if (frame.at(5) == 1) ++hellos;
    return Verdict::pass;
  });
}

}  // namespace

BOOST_AUTO_TEST_SUITE(survival)

BOOST_AUTO_TEST_CASE(a_stream_arrives_whole_through_a_connection_that_is_cut_a_hundred_times) {
  PipesSetup setup{.server = {.threads = 2}};  // so that steps come to the other loop too
  setup.server.limits.streams.window = setup.client.streams.window = 8192;
  PipesFixture f(std::move(setup));
  demo::Relay relay(f.executor(), f.address);
  auto echo = f.wait(f.pipes_at(relay.address()).echo.at_least(Level::auth_enc)());
  int cuts = 0;
  relay.on_request(cut_every(41, cuts));
  relay.on_reply(cut_every(37, cuts));
  f.wait(echo_whole(std::move(echo), 1500, 5000));
  BOOST_TEST(cuts == 100);
  BOOST_TEST(f.started == 1);
}

BOOST_AUTO_TEST_CASE(a_stream_goes_on_past_the_end_of_its_context) {
  PipesFixture f({.server = {.limits = {.context_lifetime = 1s}}});
  demo::Relay relay(f.executor(), f.address);
  int hellos = 0;
  count_hellos(relay, hellos);
  Conversation talk(f, f.pipes_at(relay.address()));
  while (hellos < 3) {  // NOLINT(bugprone-infinite-loop): the relay counts them
    talk.go_on();
    f.wait(pause_for(5ms));
  }
  talk.end_cleanly();
}

BOOST_AUTO_TEST_CASE(a_stream_goes_on_through_a_rotation_of_keys) {
  for (const Keying keying : {Keying::shared_key, Keying::signature}) {
    PipesFixture f({.keying = keying});
    demo::Relay relay(f.executor(), f.address);
    int hellos = 0;
    count_hellos(relay, hellos);
    Conversation talk(f, f.pipes_at(relay.address()));
    talk.go_on();
    if (keying == Keying::shared_key) {
      share(f.alice, f.bob, 0s);
    } else {
      f.ca.revoke(f.alice.principal());
      f.ca.renew(f.alice);
      f.ca.renew(f.bob);
    }
    while (hellos < 2) talk.go_on();  // NOLINT(bugprone-infinite-loop): the relay counts them
    talk.go_on();
    talk.end_cleanly();
  }
}

BOOST_FIXTURE_TEST_CASE(a_revocation_at_the_owner_ends_the_stream_at_both_ends, PipesFixture) {
  auto numbers = wait(pipes.count(-1));
  auto sum = wait(pipes.sum.at_least(Level::auth)(0));
  ca.revoke(alice.principal());
  bob.trust(ca);
  // The limit is the promise to operators, and not a measure of speed.
  const auto limit = std::chrono::steady_clock::now() + 5s;
  const Error error = error_of([&] {
    for (;;) {
      const bool late = std::chrono::steady_clock::now() > limit;
      wait(numbers.read());
      BOOST_TEST_REQUIRE(!late);
      wait(pause_for(10ms));
    }
  });
  BOOST_TEST(ends_as(error, Code::revoked_certificate, Outcome::executed));
  BOOST_TEST(failure(sum.finish()).code() == Code::revoked_certificate);
  run_until([&] { return server_is_empty(); });
  BOOST_TEST(stopped_by.value().code() == Code::revoked_certificate);
}

BOOST_FIXTURE_TEST_CASE(items_that_have_come_are_withheld_once_their_owner_is_revoked,
                        PipesFixture) {
  auto numbers = wait(pipes.count(100'000));
  run_until([&] { return server_is_empty(); });
  ca.revoke(bob.principal());
  alice.trust(ca);
  const auto limit = std::chrono::steady_clock::now() + 5s;
  const Error error = error_of([&] {
    for (;;) {
      const bool late = std::chrono::steady_clock::now() > limit;
      wait(numbers.read());
      BOOST_TEST_REQUIRE(!late);
      wait(pause_for(10ms));
    }
  });
  BOOST_TEST(error.code() == Code::revoked_certificate);
}

BOOST_AUTO_TEST_CASE(a_change_of_the_access_rules_ends_a_stream) {
  const Scratch scratch;
  const std::string file =
      scratch.write("rules.json", R"({"version": 1, "allow": {"*": {"principals": ["Alice"]}}})");
  PipesFixture f({.service = {.rules = AccessRules::from_file(file)}});
  auto sum = f.wait(f.pipes.sum.at_least(Level::auth)(0));
  BOOST_TEST(ends_as(f.failure(f.pipes.sum(0)), Code::permission_denied, Outcome::not_executed));
  scratch.write("rules.json", R"({"version": 1, "allow": {"Plain": {"principals": ["Alice"]}}})");
  f.run_until([&] { return f.server_is_empty(); });
  BOOST_TEST(f.stopped_by.value().code() == Code::permission_denied);
  const Error error = f.failure(sum.finish());
  BOOST_TEST(ends_as(error, Code::permission_denied, Outcome::executed));
  BOOST_TEST(error.authenticated());
}

BOOST_AUTO_TEST_CASE(a_peer_that_vanishes_never_looks_like_a_clean_end) {
  PipesFixture f(with_silence(1500ms));
  std::optional<demo::Relay> relay(std::in_place, f.executor(), f.address);
  auto sum = f.wait(f.pipes_at(relay->address()).sum.at_least(Level::auth)(0));
  auto quiet = f.wait(f.pipes.echo());
  f.wait(sum.write(1));
  f.run_until([&] { return sum.delivered() == 1; });
  relay.reset();
  const Error error = f.failure(sum.finish());
  BOOST_TEST(ends_as(error, Code::unavailable, Outcome::executed));
  BOOST_TEST(contains(error.message(), "silent for 1500 ms"));
  BOOST_TEST(sum.delivered() == 1U);
  f.run_until([&] { return f.ended == 1; });
  BOOST_TEST(contains(f.stopped_by.value().message(), "silent for 1500 ms"));
  f.wait(echo_whole(std::move(quiet), 2, 10));  // having no items is not silence
}

BOOST_AUTO_TEST_CASE(a_shutdown_serves_streams_during_its_grace_and_then_ends_them) {
  PipesFixture f;
  f.script = [](Call& call, Reader<std::string>& /*in*/, Writer<std::string>& out) -> Task<> {
    while (!call.cancelled()) co_await pause_for(1ms);
    co_await out.write("goodbye");
  };
  auto told = f.wait(f.pipes.run());
  auto endless = f.wait(f.pipes.echo.at_least(Level::auth)());
  Conversation talk(f, f.pipes);
  f.server->shutdown(1h);

  BOOST_TEST(f.wait(told.read()).value() == "goodbye");
  BOOST_TEST(ends_as(f.failure(told.read()), Code::unavailable, Outcome::executed));
  BOOST_TEST(ends_as(f.failure(f.pipes.count(1)), Code::unavailable, Outcome::not_executed));
  talk.go_on();
  talk.end_cleanly();

  f.server->shutdown(0s);
  const Error error = f.failure(endless.read());
  BOOST_TEST(ends_as(error, Code::unavailable, Outcome::executed));
  BOOST_TEST(error.authenticated());
  f.finish(f.running);
}

BOOST_FIXTURE_TEST_CASE(streams_spread_over_a_list_of_addresses_and_stay_where_they_began,
                        PipesFixture) {
  PipesState second_state;
  Server second(executor(), bob);
  serve_pipes(second, second_state);
  demo::Relay relay(executor(), serve(second));
  const std::string nobody = demo::Relay(executor(), address).address();
  const Pipes any = pipes_at(nobody + "," + address + "," + relay.address());
  std::list<Conversation> talks;
  for (int i = 0; i < 6; ++i) talks.emplace_back(*this, any);
  BOOST_TEST(started == 3);
  BOOST_TEST(second_state.started == 3);
  relay.cut();
  for (Conversation& talk : talks) {
    talk.go_on();
    talk.end_cleanly();
  }
  run_until([&] { return second_state.ended == 3; });
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
