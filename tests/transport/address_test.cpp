#include "transport/internal/address.hpp"

#include "tests/support/lab.hpp"
#include "tests/support/scratch.hpp"
//
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>

using namespace vouch;
using namespace vouch::test;

BOOST_AUTO_TEST_SUITE(addresses)

BOOST_AUTO_TEST_CASE(addresses_are_read_and_written_back) {
  const auto normal = [](const char* text) {
    return detail::parse_address(text, "Bank").to_string();
  };
  BOOST_TEST(normal("tcp://localhost:7000") == "tcp://localhost:7000/Bank");
  BOOST_TEST(normal("tcp://[::1]:7000/Other") == "tcp://[::1]:7000/Other");
  BOOST_TEST(normal("https://localhost/api/My%20Bank") == "https://localhost:443/api/My%20Bank");
  BOOST_TEST(normal("http://localhost/api/") == "http://localhost:80/api/Bank");
  BOOST_TEST(detail::parse_address("unix:///run/bank.sock/Bank", "Bank").host == "/run/bank.sock");
  BOOST_TEST(detail::parse_addresses("tcp://a:1/x,y,tcp://b:2/x,y").size() == 2U);
}

BOOST_AUTO_TEST_CASE(a_bad_address_is_named_with_its_fault) {
  const auto fault = [](const std::string& text) {
    return error_of([&] { detail::parse_addresses(text); }).message();
  };
  BOOST_TEST(contains(fault("localhost:7000"), "must start with tcp://"));
  BOOST_TEST(contains(fault("tcp://localhost"), "has no port"));
  BOOST_TEST(contains(fault("tcp://localhost:70000"), "from 0 to 65535"));
  BOOST_TEST(contains(fault("tcp://::1:7000"), "brackets"));
  BOOST_TEST(contains(fault("tcp://a@localhost:1"), "only a host"));
  BOOST_TEST(contains(fault("http://a%0d%0ab/"), "no valid host"));
  BOOST_TEST(contains(fault("unix:" + std::string(108, 'x')), "107 bytes"));
  BOOST_TEST(contains(fault("tcp://a:1/A,tcp://b:1/B"), "one service"));
}

BOOST_FIXTURE_TEST_CASE(calls_go_over_ipv6, LabFixture) {
  boost::system::error_code no_ipv6;
  asio::ip::tcp::acceptor probe(io);
  probe.open(asio::ip::tcp::v6(), no_ipv6);
  if (!no_ipv6) probe.bind({asio::ip::address_v6::loopback(), 0}, no_ipv6);
  BOOST_WARN_MESSAGE(!no_ipv6, "skipped: this machine has no IPv6 loopback");
  if (no_ipv6) return;
  Server other(executor(), bob);
  serve_lab(other, *this);
  BOOST_TEST(wait(lab_at(serve(other, "tcp://[::1]:0")).who()) == "Alice");
}

BOOST_FIXTURE_TEST_CASE(calls_go_to_a_host_name, LabFixture) {
  BOOST_TEST(wait(lab_at("tcp://localhost" + address.substr(address.rfind(':'))).who()) == "Alice");
}

BOOST_FIXTURE_TEST_CASE(a_unix_socket_replaces_a_dead_one_and_nothing_else, LabFixture) {
  const Scratch scratch;
  const std::string path = scratch.path("lab.sock");
  asio::local::stream_protocol::acceptor(io, path).close();
  Server other(executor(), bob);
  serve_lab(other, *this);
  BOOST_TEST(wait(lab_at(serve(other, "unix:" + path)).who()) == "Alice");
  BOOST_TEST(wait(lab_at("unix:" + path + "/Lab").who()) == "Alice");

  Server third(executor(), bob);
  for (const std::string& taken : {path, scratch.write("notes", "precious")}) {
    BOOST_TEST(contains(error_of([&] { third.listen("unix:" + taken); }).message(), "in use"));
    BOOST_TEST(std::filesystem::exists(taken));
  }
  other.shutdown();
  finish(running);
  BOOST_TEST(!std::filesystem::exists(path));
}

BOOST_AUTO_TEST_SUITE_END()
