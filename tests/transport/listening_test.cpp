// A server's sockets, as a Unix daemon has them.
#include "tests/support/scratch.hpp"
#include "tests/transport/raw_peer.hpp"
//
#include <fcntl.h>
#include <net/if.h>
#include <sys/resource.h>

#include <boost/asio/local/stream_protocol.hpp>
#include <future>

namespace vouch::test {
namespace {

/// Runs `test` on a thread whose network has nothing but loopback, if the system lets us make one.
void on_private_network(const std::function<void()>& test) {
  std::async(std::launch::async, [&] {
    const int control = unshare(CLONE_NEWNET) == 0 ? socket(AF_INET6, SOCK_DGRAM, 0) : -1;
    ifreq loopback{{"lo"}, {}};
    loopback.ifr_flags = IFF_UP;
    const bool made = ioctl(control, SIOCSIFFLAGS, &loopback) == 0;
    close(control);
    BOOST_WARN_MESSAGE(made, "skipped: this needs IPv6, and the right to make a namespace");
    if (made) test();
  }).get();
}

struct SecondServer : LabFixture {
  SecondServer() { serve_lab(*other, *this); }
  std::string who_at(const std::string& at) { return wait(lab_at(at).who()); }

  std::optional<Server> other{std::in_place, executor(), bob};
};

}  // namespace

BOOST_AUTO_TEST_SUITE(listening)

BOOST_AUTO_TEST_CASE(ipv4_and_ipv6_share_a_port) {
  using Hosts = std::vector<std::string>;
  on_private_network([] {
    for (const Hosts& hosts : {Hosts{"0.0.0.0", "[::]"}, Hosts{"[::]", "0.0.0.0"}, Hosts{"[::]"}}) {
      SecondServer f;
      for (const std::string& host : hosts) f.other->listen("tcp://" + host + ":7000");
      f.start(f.other->run());
      BOOST_TEST(f.who_at("tcp://127.0.0.1:7000") == "Alice");
      BOOST_TEST(f.who_at("tcp://[::1]:7000") == "Alice");
    }
  });
}

BOOST_FIXTURE_TEST_CASE(a_name_is_served_at_each_of_its_addresses, SecondServer) {
  const std::uint16_t port = detail::parse_address(serve(*other, "tcp://localhost:0")).port;
  for (const auto& found : asio::ip::tcp::resolver(io).resolve("localhost", "0")) {
    const detail::Address at{detail::Scheme::tcp, found.endpoint().address().to_string(), port};
    boost::system::error_code lacking;
    asio::ip::tcp::acceptor probe(io);
    probe.open(found.endpoint().protocol(), lacking);
    if (!lacking) probe.bind(found.endpoint(), lacking);
    if (!lacking) BOOST_TEST(who_at(at.to_string()) == "Alice");
  }
}

BOOST_FIXTURE_TEST_CASE(an_abstract_socket_makes_no_file, SecondServer) {
  const std::string name = "@vouch-test-" + std::to_string(getpid());
  BOOST_TEST(serve(*other, "unix:" + name) == "unix:" + name);
  BOOST_TEST(!std::filesystem::exists(name));
  BOOST_TEST(who_at("unix:" + name) == "Alice");
  BOOST_TEST(who_at("unix:" + name + "/Lab") == "Alice");
}

BOOST_FIXTURE_TEST_CASE(a_server_removes_no_socket_but_its_own, SecondServer) {
  const Scratch scratch;
  const std::string path = scratch.path("lab.sock");
  other->listen("unix:" + path);
  std::filesystem::remove(path);
  asio::local::stream_protocol::acceptor successor(io, asio::local::stream_protocol());
  successor.bind(path);  // it does not listen yet, and so looks dead
  other.reset();
  io.poll();
  BOOST_TEST(std::filesystem::exists(path));
}

BOOST_FIXTURE_TEST_CASE(a_handed_socket_is_served_and_its_file_is_left, SecondServer) {
  const Scratch scratch;
  const std::string path = scratch.path("lab.sock");
  const int local = asio::local::stream_protocol::acceptor(io, path).release();
  const int tcp = asio::ip::tcp::acceptor(io, {asio::ip::address_v4::loopback(), 0}).release();
  setenv("LISTEN_FDNAMES", (std::string(tcp - 3, ':') + "web").c_str(), 1);  // NOLINT
  const auto fault = [&](const std::string& at) {
    return error_of([&] { other->listen(at); }).message();
  };
  BOOST_TEST(contains(fault("http+fd:web"), "was handed 0 sockets"));
  setenv("LISTEN_PID", std::to_string(getpid()).c_str(), 1);  // NOLINT(concurrency-mt-unsafe)
  const std::string web = other->listen("http+fd:web");
  BOOST_TEST(contains(fault("fd:web"), "in use"));
  BOOST_TEST(contains(fault("fd:2"), "is not a TCP or Unix socket that listens"));
  BOOST_TEST(serve(*other, "fd:" + std::to_string(local)) == "unix:" + path);

  BOOST_TEST(web.starts_with("http://127.0.0.1:"));
  BOOST_TEST(who_at(web) == "Alice");
  BOOST_TEST(who_at("unix:" + path) == "Alice");
  BOOST_TEST(fcntl(tcp, F_GETFD) == FD_CLOEXEC);
  other->shutdown();
  finish(running);
  BOOST_TEST(std::filesystem::exists(path));
}

BOOST_FIXTURE_TEST_CASE(a_servers_sockets_close_on_exec, LabFixture) {
  wait(lab.who());
  int sockets = 0;
  for (int descriptor = 0; descriptor < 256; ++descriptor) {
    asio::ip::tcp::endpoint local;
    auto size = static_cast<socklen_t>(local.capacity());
    if (getsockname(descriptor, local.data(), &size) != 0) continue;
    if (local.port() != detail::parse_address(address).port) continue;
    ++sockets;
    BOOST_TEST(fcntl(descriptor, F_GETFD) == FD_CLOEXEC);
  }
  BOOST_TEST(sockets >= 2);
}

BOOST_AUTO_TEST_CASE(running_out_of_descriptors_is_logged_once_and_passes) {
  std::vector<std::string> troubles;
  LabFixture f({.log = [&](const LogRecord& record) {
    if (record.kind == LogRecord::Kind::trouble) troubles.emplace_back(record.detail);
  }});
  f.wait(f.lab.who());
  const RawPeer peer(f);
  rlimit usual{};
  getrlimit(RLIMIT_NOFILE, &usual);
  // Sanitizers need descriptors of their own, so the limit holds only for accept()'s one step.
  const rlimit none{0, usual.rlim_max};
  setrlimit(RLIMIT_NOFILE, &none);
  f.run_until([&] { return !troubles.empty(); });
  f.wait(pause_for(100ms));
  setrlimit(RLIMIT_NOFILE, &usual);
  f.run_until([&] { return gauge(f, "vouch_connections") == 2; });
  BOOST_TEST_REQUIRE(troubles.size() == 1U);
  BOOST_TEST(contains(troubles[0], "cannot accept a connection at " + f.address));
  BOOST_TEST(contains(troubles[0], "ulimit -n"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace vouch::test
