// Everything that may involve several threads. CI also runs this under ThreadSanitizer.
#include <future>
#include <mutex>
#include <set>

#include "tests/support/lab.hpp"

using namespace vouch;
using namespace vouch::test;

namespace {

constexpr int callers = 4;
constexpr int calls_each = 300;

/// Runs an io_context on several threads while it exists.
struct Pool {
  Pool(asio::io_context& on, int count) : io(on) {
    for (int i = 0; i < count; ++i) threads.emplace_back([this] { io.run(); });
  }
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;
  ~Pool() { io.stop(); }

  asio::io_context& io;
  asio::executor_work_guard<asio::io_context::executor_type> work{io.get_executor()};
  std::vector<std::jthread> threads;
};

/// Runs `work` on several threads, while the fixture's loop serves.
void from_threads(LabFixture& f, const std::function<void()>& work) {
  std::atomic<int> done = 0;
  std::atomic<int> failed = 0;
  std::vector<std::jthread> threads;
  threads.reserve(callers);
  for (int i = 0; i < callers; ++i) {
    threads.emplace_back([&] {
      try {
        work();
      } catch (const Error&) {
        ++failed;
      }
      ++done;
    });
  }
  f.run_until([&] { return done == callers; });
  BOOST_TEST(failed == 0);
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_server_with_several_loops_uses_them_all_and_runs_each_call_once) {
  std::mutex mutex;
  std::set<std::thread::id> loops;
  const auto note_thread = [&](const LogRecord& /*record*/) {
    const std::lock_guard lock(mutex);
    loops.insert(std::this_thread::get_id());
  };
  LabFixture f({.threads = 3, .log = note_thread, .metrics = true}, Keying::signature,
               {.rules = AccessRules().allow_authenticated("*")});
  f.released = true;
  from_threads(f, [&] {
    const BlockingClient client(f.alice);
    const auto lab = client.proxy<Lab>(f.address, f.bob.principal());
    for (int i = 0; i < calls_each; ++i) {
      client.wait(lab.count());
      if (i % 50 != 0) continue;
      client.wait(lab.hold(i));
      client.wait(lab.block());
      f.bob.trust(f.ca);  // a change of keys under load
      f.server->metrics();
    }
  });
  BOOST_TEST(f.count == callers * calls_each);
  const std::lock_guard lock(mutex);
  BOOST_TEST(loops.size() == 3U);
}

BOOST_FIXTURE_TEST_CASE(threads_share_one_blocking_client, LabFixture) {
  const BlockingClient shared(alice);
  from_threads(*this, [&] {
    const auto own = shared.proxy<Lab>(address, bob.principal());
    for (int i = 0; i < calls_each; ++i) shared.wait(own.count());
    if (shared.wait(own.fail.try_call("error")))
      throw Error(Code::internal, "it should have failed");
  });
  BOOST_TEST(count == callers * calls_each);
}

BOOST_AUTO_TEST_CASE(a_blocking_client_throws_a_calls_error) {
  const BlockingClient client;
  const auto lab = client.proxy<Lab>("unix:/nonexistent/lab.sock");
  BOOST_TEST(is_error(error_of([&] { client.wait(lab.claim()); }), Code::unavailable,
                      Outcome::not_executed));
}

BOOST_FIXTURE_TEST_CASE(destroying_a_blocking_client_ends_a_wait, LabFixture) {
  std::optional<BlockingClient> doomed(std::in_place, alice);
  const BlockingClient& waited_on = *doomed;
  Task<int> call = doomed->proxy<Lab>(address, bob.principal()).hold(1);
  std::optional<Error> error;
  std::thread waiter([&] { error = error_of([&] { waited_on.wait(std::move(call)); }); });
  run_until([&] { return holding == 1; });
  doomed.reset();
  waiter.join();
  BOOST_TEST(is_error(error.value(), Code::cancelled, Outcome::unknown));
}

/// Keys whose reloading must leave the loop.
struct SlowToReload : detail::KeySource {
  explicit SlowToReload(std::shared_ptr<KeySource> from) : keys(std::move(from)) {}

  const Principal& principal() const override { return keys->principal(); }
  std::shared_ptr<const detail::Keyring> current() const override { return keys->current(); }
  std::uint64_t generation() const override { return keys->generation(); }
  bool changed() const override { return stale; }
  void refresh() override { stale = false; }
  bool refresh_may_block() const override { return true; }

  std::shared_ptr<KeySource> keys;
  std::atomic<bool> stale = false;
};

BOOST_FIXTURE_TEST_CASE(keys_are_reloaded_while_handlers_hold_all_their_threads, LabFixture) {
  const auto keys = std::make_shared<SlowToReload>(bob);
  Server busy(executor(), keys, {.blocking_threads = 1});
  serve_lab(busy, *this);
  const Lab remote = lab_at(serve(busy));
  const auto blocked = start(remote.block());
  run_until([&] { return holding == 1; });
  keys->stale = true;
  run_until([&] { return !keys->stale; });
  released = true;
  BOOST_TEST(!finish(blocked));
}

struct Tally {
  static constexpr std::string_view name = "Tally";
  Auth<void()> add{"Add"};
};

BOOST_AUTO_TEST_CASE(handlers_run_one_at_a_time_on_an_executor_with_several_threads) {
  const Principals principals;
  asio::io_context io;
  int unguarded = 0;
  Server server(io.get_executor(), principals.bob);
  server.add<Tally>().on(&Tally::add, [&] { ++unguarded; });
  const std::string address = server.listen("tcp://127.0.0.1:0");
  const Client shared(io.get_executor(), principals.alice);

  std::atomic<int> active = callers;
  const auto caller = [&]() -> Task<> {
    const Client own(io.get_executor(), principals.alice);
    for (int i = 0; i < calls_each; ++i) {
      const auto tally =
          (i % 2 == 0 ? own : shared).proxy<Tally>(address, principals.bob.principal());
      co_await tally.add();
    }
  };
  std::promise<void> stopped;
  co_spawn(io, server.run(), [&](const std::exception_ptr& /*error*/) { stopped.set_value(); });
  for (int i = 0; i < callers; ++i) {
    co_spawn(io, caller(), [&](const std::exception_ptr& /*error*/) {
      if (--active == 0) server.shutdown();
    });
  }
  const Pool pool(io, 3);
  stopped.get_future().wait();
  BOOST_TEST(unguarded == callers * calls_each);
}

BOOST_AUTO_TEST_CASE(a_server_with_several_loops_can_be_destroyed_with_calls_in_flight) {
  LabFixture f({.threads = 3});
  std::vector<Client> clients;
  for (int i = 0; i < 3; ++i) {
    const auto lab =
        clients.emplace_back(f.executor(), f.alice).proxy<Lab>(f.address, f.bob.principal());
    f.start(lab.hold(i));
    f.start(lab.block.timeout(1s)());
  }
  f.run_until([&] { return f.holding == 6; });
  f.restart();
  BOOST_TEST(f.wait(f.lab.count()) == 1);
}
