// Deadlines, cancelling, shutting down, and destroying things that are in use.
#include <boost/asio/ip/tcp.hpp>

#include "cli/demo/relay.hpp"
#include "tests/support/lab.hpp"

using namespace vouch;
using namespace vouch::test;

BOOST_AUTO_TEST_SUITE(lifetime)

using Verdict = demo::Relay::Verdict;

BOOST_FIXTURE_TEST_CASE(a_deadline_covers_a_server_that_never_answers, LabFixture) {
  const asio::ip::tcp::acceptor mute(io, {asio::ip::address_v4::loopback(), 0});
  const Lab silent = lab_at("tcp://127.0.0.1:" + std::to_string(mute.local_endpoint().port()));
  BOOST_TEST(is_error(failure(silent.count.timeout(50ms)()), Code::deadline_exceeded,
                      Outcome::not_executed));
  BOOST_TEST(
      is_error(failure(lab.count.timeout(0ms)()), Code::deadline_exceeded, Outcome::not_executed));
}

BOOST_FIXTURE_TEST_CASE(a_deadline_reaches_the_handler_and_stops_it, LabFixture) {
  const std::int64_t left = wait(lab.time_left());
  BOOST_TEST((left > 0 && left <= 30'001));
  const Error error = failure(lab.hold.timeout(300ms)(1));
  BOOST_TEST(error.code() == Code::deadline_exceeded);
  BOOST_TEST(error.outcome() != Outcome::not_executed);
  run_until([&] { return stopped == 1; });
  BOOST_TEST(wait(lab.who.timeout(std::chrono::milliseconds::max())()) == "Alice");
}

BOOST_FIXTURE_TEST_CASE(cancelling_stops_a_running_handler_of_each_kind, LabFixture) {
  const auto cancel_when_running = [&](const auto& call, int running_then) {
    run_until([&] { return holding == running_then; });
    call->cancel();
    return call;
  };
  const Error error = error_of([&] { finish(cancel_when_running(start(lab.hold(1)), 1)); });
  BOOST_TEST(error.code() == Code::cancelled);
  BOOST_TEST(error.outcome() != Outcome::not_executed);
  BOOST_TEST(error_of([&] { finish(cancel_when_running(start(lab.hold_plain()), 2)); }).code() ==
             Code::cancelled);
  run_until([&] { return stopped == 2; });
  BOOST_TEST(finish(cancel_when_running(start(lab.block()), 3)));
}

BOOST_FIXTURE_TEST_CASE(cancelling_fences_off_a_request_that_has_not_arrived, LabFixture) {
  demo::Relay relay(executor(), address);
  const Lab relayed = lab_at(relay.address());
  wait(relayed.who());
  Bytes delayed;
  relay.on_request([&](Bytes& frame) {
    if (delayed.empty()) delayed = frame;
    return frame == delayed ? Verdict::drop : Verdict::pass;
  });
  const auto call = start(relayed.count());
  run_until([&] { return !delayed.empty(); });
  call->cancel();
  const Error error = error_of([&] { finish(call); });
  BOOST_TEST(is_error(error, Code::cancelled, Outcome::not_executed));
  BOOST_TEST(error.authenticated());
  wait(relay.inject(delayed));
  BOOST_TEST(count == 0);
}

BOOST_FIXTURE_TEST_CASE(a_blocking_handler_leaves_the_loop_free, LabFixture) {
  const auto blocked = start(lab.block());
  run_until([&] { return holding == 1; });
  BOOST_TEST(wait(lab.count()) == 1);
  released = true;
  BOOST_TEST(!finish(blocked));
}

BOOST_FIXTURE_TEST_CASE(a_shutdown_finishes_running_calls_and_refuses_new_ones, LabFixture) {
  const auto held = start(lab.hold(7));
  run_until([&] { return holding == 1; });
  wait(client->proxy<Health>(address + "/Lab").check());
  server->shutdown(hang_limit);
  BOOST_TEST(is_error(failure(lab.count()), Code::unavailable, Outcome::not_executed));
  BOOST_TEST(failure(client->proxy<Health>(address + "/Lab").check()).code() == Code::unavailable);
  BOOST_TEST(!running->done);
  released = true;
  BOOST_TEST(finish(held) == 7);
  finish(running);
  BOOST_TEST(count == 0);
}

BOOST_FIXTURE_TEST_CASE(a_shutdown_cancels_a_handler_that_never_ends, LabFixture) {
  const auto held = start(lab.hold(7));
  run_until([&] { return holding == 1; });
  server->shutdown(1s);
  finish(running);
  BOOST_TEST(is_error(error_of([&] { finish(held); }), Code::unavailable, Outcome::executed));
}

struct Deaf {
  static constexpr std::string_view name = "Deaf";
  None<void()> sleep{"Sleep"};
};

BOOST_FIXTURE_TEST_CASE(a_shutdown_ends_even_if_a_handler_ignores_it, EventLoop) {
  bool asleep = false;
  Server server(executor());
  server.add<Deaf>().on(&Deaf::sleep, [&]() -> Task<> {
    co_await asio::this_coro::reset_cancellation_state(asio::disable_cancellation());
    asleep = true;
    co_await pause_for(24h);
  });
  const Client client(executor());
  const auto call = start(client.proxy<Deaf>(serve(server)).sleep());
  run_until([&] { return asleep; });
  server.shutdown(50ms);
  finish(running);
  BOOST_TEST(is_error(error_of([&] { finish(call); }), Code::unavailable, Outcome::unknown));
}

BOOST_FIXTURE_TEST_CASE(cancelling_run_stops_the_server, LabFixture) {
  wait(lab.who());
  running->cancel();
  finish(running);
  BOOST_TEST(is_error(failure(lab.count()), Code::unavailable, Outcome::not_executed));
}

BOOST_FIXTURE_TEST_CASE(destroying_a_client_fails_its_calls, LabFixture) {
  const auto held = start(lab.hold(7));
  run_until([&] { return holding == 1; });
  client.reset();
  BOOST_TEST(is_error(error_of([&] { finish(held); }), Code::cancelled, Outcome::unknown));
  BOOST_TEST(is_error(failure(lab.count()), Code::cancelled, Outcome::not_executed));
}

BOOST_FIXTURE_TEST_CASE(destroying_a_server_stops_its_handlers, LabFixture) {
  const auto held = start(lab.hold(7));
  run_until([&] { return holding == 1; });
  restart();
  run_until([&] { return stopped == 1; });
  BOOST_TEST(is_error(error_of([&] { finish(held); }), Code::unknown_context, Outcome::unknown));
  BOOST_TEST(holding == 1);
}

BOOST_FIXTURE_TEST_CASE(after_a_restart_an_idle_client_recovers_with_no_failed_call, LabFixture) {
  BOOST_TEST(wait(lab.count()) == 1);
  restart();
  BOOST_TEST(wait(lab.count()) == 2);
}

BOOST_AUTO_TEST_CASE(destroying_the_io_context_frees_coroutines_that_own_their_client_and_server) {
  const Principals principals;
  LabState state;
  auto witness = std::make_shared<int>();
  const std::weak_ptr<int> still_held = witness;
  {
    EventLoop loop;
    std::string address;
    const auto serve = [&](std::shared_ptr<int> /*held*/) -> Task<> {
      Server server(loop.executor(), principals.bob);
      serve_lab(server, state);
      address = server.listen("tcp://127.0.0.1:0");
      co_await server.run();
    };
    const auto call = [&](std::shared_ptr<int> /*held*/) -> Task<> {
      const Client client(loop.executor(), principals.alice);
      const auto lab = client.proxy<Lab>(address, principals.bob.principal());
      co_await lab.hold(1);
    };
    loop.start(serve(witness));
    loop.run_until([&] { return !address.empty(); });
    loop.start(call(std::move(witness)));
    loop.run_until([&] { return state.holding == 1; });
  }
  BOOST_TEST(still_held.expired());
}

BOOST_FIXTURE_TEST_CASE(an_idle_client_leaves_no_work_in_its_executor, LabFixture) {
  asio::io_context own;
  const Client apart(own.get_executor(), alice);
  std::string name;
  co_spawn(own, apart.proxy<Lab>(address, bob.principal()).who(),
           [&](const std::exception_ptr& /*error*/, std::string who) { name = std::move(who); });
  run_until([&] { return own.poll(), own.stopped(); });
  BOOST_TEST(name == "Alice");
}

BOOST_AUTO_TEST_SUITE_END()
