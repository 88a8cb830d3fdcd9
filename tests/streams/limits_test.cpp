// How many streams there may be, and that stalled ones are in nobody's way.
#include "tests/streams/fixture.hpp"

namespace vouch::test {
namespace {

Task<> write_for_ever(Writer<std::string>& out, int& writes) {
  const std::string line(3000, 'x');
  for (;;) {
    co_await out.write(line);
    ++writes;
  }
}

}  // namespace

BOOST_AUTO_TEST_SUITE(limits)

BOOST_AUTO_TEST_CASE(past_each_limit_an_open_is_refused_as_not_executed) {
  constexpr std::size_t two_streams = 20'000;
  const std::array<std::pair<std::string, StreamLimits>, 4> cases{
      {{"streams.count", {.count = 2}},
       {"streams.count_per_principal", {.count_per_principal = 2}},
       {"streams.bytes", {.bytes = two_streams}},
       {"streams.bytes_per_principal", {.bytes_per_principal = two_streams}}}};
  for (const auto& [name, limits] : cases) {
    PipesFixture f({.server = {.limits = {.streams = limits}}});
    const auto open = [](const Pipes& pipes) {
      return pipes.echo.at_least(Level::auth).try_call();
    };
    auto first = f.wait(f.pipes.echo.at_least(Level::auth)());
    auto second = f.wait(f.pipes.echo.at_least(Level::auth)());
    const Error error = f.wait(open(f.pipes)).error();
    BOOST_TEST(ends_as(error, Code::overloaded, Outcome::not_executed));
    BOOST_TEST(error.message().ends_with(name));
    BOOST_TEST(f.started == 2);
    f.wait(echo_whole(std::move(first), 20, 3000));  // what was admitted can always move

    f.run_until([&] { return f.wait(open(f.pipes)).has_value(); });
    if (!name.ends_with("per_principal")) continue;
    const Client carol(f.executor(), f.ca.issue(Principal("Carol")));
    BOOST_TEST(f.wait(open(carol.proxy<Pipes>(f.address, f.bob.principal()))).has_value());
  }
}

BOOST_AUTO_TEST_CASE(a_client_has_limits_too_and_bad_ones_are_refused) {
  PipesFixture f({.client = {.streams = {.count = 1}}});
  auto first = f.wait(f.pipes.echo());
  BOOST_TEST(ends_as(f.failure(f.pipes.echo()), Code::overloaded, Outcome::not_executed));

  const auto narrow = [&] { Client(f.executor(), nullptr, {.streams = {.window = 100}}); };
  BOOST_TEST(contains(error_of(narrow).message(), "streams.window"));
  const auto hasty = [&] {
    Server(f.executor(), nullptr, {.limits = {.streams = {.silence = 0s}}});
  };
  BOOST_TEST(contains(error_of(hasty).message(), "streams.silence"));
}

BOOST_AUTO_TEST_CASE(an_item_that_no_budget_could_hold_fails_its_stream) {
  const StreamLimits tight{.bytes_per_principal = 100'000};
  for (PipesSetup setup : {PipesSetup{.server = {.limits = {.streams = tight}}},
                           PipesSetup{.client = {.streams = tight}}}) {
    PipesFixture f(std::move(setup));
    auto echo = f.wait(f.pipes.echo());
    f.wait(echo.write(Bytes(20'000)));
    BOOST_TEST(f.wait(echo.read()).value().size() == 20'000U);
    const Error error = f.failure(echo.write(Bytes(200'000)));
    BOOST_TEST(error.code() == Code::too_large);
    BOOST_TEST(contains(error.message(), "item 2 takes 200005 bytes"));
  }
}

BOOST_AUTO_TEST_CASE(a_thousand_stalled_two_way_streams_block_no_other_stream_and_no_call) {
  constexpr int stalled = 1100;  // more than one connection takes
  PipesSetup setup{.server = {.limits = {.calls = 4}}};
  setup.server.limits.streams.window = setup.client.streams.window = 8192;
  PipesFixture f(std::move(setup));
  int writes = 0;
  f.script = [&](Call& /*call*/, Reader<std::string>& /*in*/, Writer<std::string>& out) {
    return write_for_ever(out, writes);
  };
  const auto stall = [&]() -> Task<> {
    auto run = co_await f.pipes.run();
    co_await write_for_ever(run, writes);
  };
  std::vector<std::shared_ptr<Started<void>>> streams;
  streams.reserve(stalled);
  for (int i = 0; i < stalled; ++i) streams.push_back(f.start(stall()));
  f.run_until([&] { return writes == stalled * 4; });  // two fit each window

  BOOST_TEST(f.wait(f.pipes.plain()) == 7);
  f.wait(echo_whole(f.wait(f.pipes.echo.at_least(Level::auth_enc)()), 30, 20'000));
  BOOST_TEST(writes == stalled * 4);

  for (const auto& stream : streams) stream->cancel();
  f.run_until([&] { return f.ended == stalled + 1 && f.server_is_empty(); });
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
