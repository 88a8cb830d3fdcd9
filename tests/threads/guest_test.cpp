// A client as a guest in a process that forks, throws, runs threads and starts other programs.
#include "tests/support/lab.hpp"
//
#include <dlfcn.h>
#include <fcntl.h>
#include <netdb.h>
#include <sys/wait.h>

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/use_future.hpp>
#include <filesystem>
#include <future>

#include "cli/demo/relay.hpp"

namespace {
std::atomic<bool> lookups_hang = false;
}

/// In place of the system's, for this program. It knows nothing of names that end in ".invalid".
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int getaddrinfo(const char* name, const char* service, const addrinfo* hints,
                           addrinfo** found) {
  if (name == nullptr || !std::string_view(name).ends_with(".invalid")) {
    const auto real = reinterpret_cast<decltype(&getaddrinfo)>(dlsym(RTLD_NEXT, "getaddrinfo"));
    return real(name, service, hints, found);
  }
  lookups_hang.wait(true);
  return EAI_NONAME;
}

namespace vouch::test {
namespace {

using asio::ip::tcp;

struct Drain {
  static constexpr std::string_view name = "Drain";
  None<void(std::string)> take{"Take", {"data"}};
};

std::string address_of(const tcp::acceptor& acceptor) {
  return "tcp://127.0.0.1:" + std::to_string(acceptor.local_endpoint().port());
}

/// A client on a loop of its own, which the fixture's loop drives beside the server.
struct Guest : LabFixture {
  template <class T>
  T wait_apart(Task<T> task) {
    const auto started = apart.start(std::move(task));
    run_both_until([&] { return started->done; });
    return apart.finish(started);
  }
  void run_both_until(const std::function<bool()>& holds) {
    run_until([&] {
      apart.io.restart();
      apart.io.poll();
      return holds();
    });
  }

  /// Runs `step` in a child, by Asio's recipe, and serves until it has ended. True if it held.
  bool holds_in_child(const std::function<bool()>& step) {
    apart.io.notify_fork(asio::io_context::fork_prepare);
    const pid_t child = fork();
    apart.io.notify_fork(child == 0 ? asio::io_context::fork_child : asio::io_context::fork_parent);
    if (child == 0) {
      try {
        _exit(step() ? 0 : 1);
      } catch (...) {
        _exit(2);
      }
    }
    int status = 0;
    run_until([&] { return waitpid(child, &status, WNOHANG) == child; });
    return status == 0;
  }

  EventLoop apart;
  const Client guest{apart.executor(), alice};
  const Lab remote = guest.proxy<Lab>(address, bob.principal());
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(a_client_in_a_process, Guest)

BOOST_AUTO_TEST_CASE(a_child_of_fork_opens_a_context_of_its_own) {
  BOOST_TEST(wait_apart(remote.count()) == 1);
  for (const int expected : {2, 3}) {
    BOOST_TEST(holds_in_child([&] { return apart.wait(remote.count()) == expected; }));
  }
  BOOST_TEST(wait_apart(remote.count()) == 4);
}

BOOST_AUTO_TEST_CASE(a_call_in_flight_at_a_fork_stays_with_the_parent) {
  const auto held = apart.start(remote.hold(7));
  run_both_until([&] { return holding == 1; });
  BOOST_TEST(holds_in_child([&] {
    const Error error = error_of([&] { apart.finish(held); });
    return error.outcome() == Outcome::unknown && contains(error.message(), "forked") &&
           apart.wait(remote.count()) == 1;
  }));
  released = true;
  run_both_until([&] { return held->done; });
  BOOST_TEST((apart.finish(held) == 7 && holding == 1));
}

BOOST_AUTO_TEST_CASE(a_blocking_client_names_the_fork_in_a_child) {
  auto blocking = std::make_unique<BlockingClient>(alice);
  const Lab lab = blocking->proxy<Lab>(address, bob.principal());
  BOOST_TEST(holds_in_child([&] {
    const Error error = error_of([&] { blocking->wait(lab.count()); });
    blocking.reset();
    return contains(error.message(), "forked") &&
           contains(apart.failure(lab.count()).message(), "forked");
  }));
}

BOOST_AUTO_TEST_CASE(an_exception_of_the_application_leaves_the_client_whole) {
  const auto strand = asio::make_strand(apart.io);
  const Client on_strand(strand, alice);
  const Lab lab = on_strand.proxy<Lab>(address, bob.principal());
  const auto then_throw = [&]() -> Task<> {
    co_await lab.count();
    throw std::invalid_argument("the application's own");
  };
  int thrown = 0;
  for (const int calls : {1, 6, 7}) {  // some of which end in one turn
    for (int i = thrown; i < calls; ++i) co_spawn(strand, then_throw(), rethrow);
    while (thrown < calls) {
      BOOST_CHECK_THROW(run_both_until([] { return false; }), std::invalid_argument);
      ++thrown;
    }
  }
  BOOST_TEST(count == 7);
}

BOOST_AUTO_TEST_CASE(a_caller_that_takes_long_holds_up_no_other) {
  std::atomic<int> resumed = 0;
  std::atomic<int> done = 0;
  const auto hog = [&]() -> Task<> {
    co_await remote.count();
    ++resumed;
    while (!released) std::this_thread::sleep_for(1ms);
  };
  const auto other = [&]() -> Task<> {
    co_await remote.count();
    ++done;
  };
  for (int i = 0; i < 2; ++i) co_spawn(apart.io, hog(), rethrow);
  auto busy = asio::make_work_guard(apart.io);
  std::array<std::jthread, 3> threads;
  for (auto& thread : threads) thread = std::jthread([&] { apart.io.run(); });
  const auto held_up = [&] {
    run_until([&] { return resumed == 2; });
    co_spawn(apart.io, other(), rethrow);
    run_until([&] { return done == 1; });
  };
  BOOST_CHECK_NO_THROW(held_up());
  released = true;
  busy.reset();
}

BOOST_AUTO_TEST_CASE(an_upload_that_timed_out_leaves_no_work_in_the_executor) {
  const tcp::acceptor deaf(io, {asio::ip::address_v4::loopback(), 0});
  const std::string large(12 << 20, 'x');
  const auto call = apart.start(guest.proxy<Drain>(address_of(deaf)).take.timeout(300ms)(large));
  run_both_until([&] { return apart.io.stopped(); });
  BOOST_TEST(error_of([&] { apart.finish(call); }).code() == Code::deadline_exceeded);
}

BOOST_AUTO_TEST_CASE(nothing_waits_for_a_lookup_that_hangs) {
  lookups_hang = true;
  {
    EventLoop own;
    const Client impatient(own.executor(), nullptr, {.timeout = 50ms});
    const auto call = own.start(impatient.proxy<Lab>("tcp://bank.invalid:1").claim());
    own.io.run_for(hang_limit);
    BOOST_TEST(own.io.stopped());
    BOOST_TEST(contains(error_of([&] { own.finish(call); }).message(), "looking up"));
  }
  lookups_hang = false;
  lookups_hang.notify_all();
  BOOST_TEST(contains(failure(lab_at("tcp://bank.invalid:1").claim()).message(), "cannot look up"));
}

BOOST_AUTO_TEST_CASE(a_call_that_waits_for_ready_keeps_trying_until_its_deadline) {
  server.reset();
  finish(running);
  const auto patient = start(lab.count.wait_for_ready()());
  for (const Lab& absent : {lab, lab_at("tcp://bank.invalid:1")}) {
    const Error error = failure(absent.count.wait_for_ready().timeout(200ms)());
    BOOST_TEST(is_error(error, Code::deadline_exceeded, Outcome::not_executed));
  }
  restart();
  BOOST_TEST(finish(patient) == 1);
}

BOOST_AUTO_TEST_CASE(its_sockets_close_on_exec) {
  wait_apart(remote.count());
  int found = 0;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd")) {
    const int descriptor = std::stoi(entry.path().filename());
    tcp::endpoint peer;
    auto size = static_cast<socklen_t>(peer.capacity());
    if (getpeername(descriptor, peer.data(), &size) != 0) continue;
    if (!address.ends_with(":" + std::to_string(peer.port()))) continue;
    ++found;
    BOOST_TEST((fcntl(descriptor, F_GETFD) & FD_CLOEXEC) != 0);
  }
  BOOST_TEST(found == 1);
}

BOOST_AUTO_TEST_CASE(a_proxy_that_outlives_its_blocking_client_gives_an_error) {
  auto blocking = std::make_unique<BlockingClient>(alice);
  const Lab lab = blocking->proxy<Lab>(address, bob.principal());
  const auto held = start(lab.hold(1));
  run_until([&] { return holding == 1; });
  blocking.reset();
  BOOST_TEST(is_error(error_of([&] { finish(held); }), Code::cancelled, Outcome::unknown));
  BOOST_TEST(is_error(failure(lab.count()), Code::cancelled, Outcome::not_executed));
}

BOOST_AUTO_TEST_CASE(temporary_proxies_keep_their_context_beside_many_others) {
  std::vector<Lab> others;
  others.reserve(600);
  for (int i = 0; i < 600; ++i) others.push_back(lab_at(address + "/Other" + std::to_string(i)));
  demo::Relay relay(executor(), address);
  int hellos = 0;
  relay.on_request([&](Bytes& frame) {
    hellos += frame.at(5) == 1 ? 1 : 0;  // a hello
    return demo::Relay::Verdict::pass;
  });
  for (int i = 0; i < 10; ++i) {
    wait(lab_at(relay.address()).count());
    wait(lab_at(address + "/Lab").count());
    others.push_back(lab_at(address + "/Later" + std::to_string(i)));
  }
  BOOST_TEST(hellos == 1);
}

BOOST_AUTO_TEST_CASE(total_cancellation_stops_only_a_call_that_has_not_left) {
  const auto totally = [](Task<int> call) -> Task<int> {
    co_await asio::this_coro::reset_cancellation_state(asio::enable_total_cancellation());
    co_return co_await std::move(call);
  };
  const auto spawn = [&](Task<int> call, asio::cancellation_signal& signal) {
    return co_spawn(io, totally(std::move(call)),
                    asio::bind_cancellation_slot(signal.slot(), asio::use_future));
  };
  const auto is_ready = [](const auto& future) {
    return future.wait_for(0s) == std::future_status::ready;
  };
  const tcp::acceptor mute(io, {asio::ip::address_v4::loopback(), 0});
  std::array<asio::cancellation_signal, 2> signals;
  auto unsent = spawn(lab_at(address_of(mute)).hold(1), signals[0]);
  auto running = spawn(lab.hold(7), signals[1]);
  run_until([&] { return holding == 1; });
  for (auto& signal : signals) signal.emit(asio::cancellation_type::total);
  run_until([&] { return is_ready(unsent); });
  BOOST_TEST(is_error(error_of([&] { unsent.get(); }), Code::cancelled, Outcome::not_executed));
  wait(lab.count());  // a cancel would have come before this
  released = true;
  run_until([&] { return is_ready(running); });
  BOOST_TEST((running.get() == 7 && stopped == 0));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
