// Servers in processes that fork.
#include "core/internal/host.hpp"
#include "tests/support/scratch.hpp"
#include "tests/transport/raw_peer.hpp"
//
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>

namespace vouch::test {
namespace {

/// A copy of this process, which runs `life` and ends.
class ForkedCopy {
 public:
  ForkedCopy(EventLoop& loop, const std::function<bool()>& life) : loop_(loop), id_(fork()) {
    if (id_ != 0) return;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    const Result<bool> lived = detail::attempt(life);
    _exit(lived && lived.value() ? 0 : 1);
  }

  /// Waits for its end, and gives what `life` returned.
  bool ended_well() {
    int status = -1;
    loop_.run_until([&] { return waitpid(id_, &status, WNOHANG) != 0; });
    return status == 0;
  }

 private:
  EventLoop& loop_;
  pid_t id_;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(a_forked_server)

BOOST_FIXTURE_TEST_CASE(that_was_only_set_up_serves_afresh_in_each_child, Principals) {
  EventLoop loop;
  LabState state;
  std::optional<Server> server(std::in_place, loop.executor(), bob, ServerOptions{.threads = 2});
  serve_lab(*server, state);
  const Scratch scratch;
  const std::string address = server->listen("unix:" + scratch.path("lab.sock"));
  for (int child = 0; child < 2; ++child) {
    ForkedCopy copy(loop, [&] {
      loop.io.notify_fork(asio::io_context::fork_child);
      const auto running = loop.start(server->run());
      loop.run_until([&] { return state.count == 2; });
      server->shutdown();
      loop.finish(running);
      server.reset();
      return true;
    });
    for (int count = 1; count <= 2; ++count) {  // one for each of its loops
      const Client client(loop.executor(), alice);
      BOOST_TEST(loop.wait(client.proxy<Lab>(address, bob.principal()).count()) == count);
    }
    BOOST_TEST(copy.ended_well());
  }
}

BOOST_AUTO_TEST_CASE(that_was_running_stops_in_the_child_and_goes_on_in_the_parent) {
  LabFixture f({.threads = 2});
  f.released = true;
  f.wait(f.lab.block());  // which starts the threads for blocking handlers
  RawPeer peer(f);
  f.run_until([&] { return gauge(f, "vouch_connections") == 2; });
  RawPeer beside_the_client(f);
  f.run_until([&] { return gauge(f, "vouch_connections") == 3; });
  beside_the_client.send(from_hex("0000000102"));  // it waits in the socket for whoever reads first
  EventLoop unshared;
  ForkedCopy copy(unshared, [&] {
    f.io.notify_fork(asio::io_context::fork_child);
    const Error error = error_of([&] { f.finish(f.running); });
    f.server.reset();
    return contains(error.message(), "forked");
  });
  BOOST_TEST(copy.ended_well());
  BOOST_TEST(contains(beside_the_client.last_word().message(), "protocol version 2"));
  BOOST_TEST(f.wait(f.lab.count()) == 1);
}

BOOST_FIXTURE_TEST_CASE(is_not_disturbed_by_a_child_that_only_destroys_it, LabFixture) {
  BOOST_TEST(wait(lab.count()) == 1);
  ForkedCopy copy(*this, [&] {
    server.reset();
    return true;
  });
  BOOST_TEST(copy.ended_well());
  BOOST_TEST(wait(lab.count()) == 2);
  const Client second(executor(), alice);
  BOOST_TEST(wait(second.proxy<Lab>(address, bob.principal()).count()) == 3);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace vouch::test
