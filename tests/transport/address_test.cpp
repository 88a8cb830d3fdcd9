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

BOOST_AUTO_TEST_CASE(an_address_is_taken_as_curl_takes_it) {
  for (const auto& [typed, meant] : std::map<std::string, std::string>{
           {"http://localhost:80/Bank/", "http://localhost:80/Bank"},
           {"http://localhost/api/Bank//?a=b c#top", "http://localhost:80/api/Bank?a=b%20c"},
           {"tcp://localhost:7/Bank/", "tcp://localhost:7/Bank"},
           {"HTTPS://localhost:/Bank", "https://localhost:443/Bank"},
           {"http:/localhost:0080/Bank", "http://localhost:80/Bank"},
           {"localhost:8000/Bank", "http://localhost:8000/Bank"},
           {"http://localhost/../a/./b/../Caf\xc3\xa9", "http://localhost:80/a/Caf%C3%A9"},
           {"http://localhost/a%2Fb/%2e", "http://localhost:80/a%2Fb/%2E"},
           {"tcp://[fe80::1%lo]:7/Bank", "tcp://[fe80::1%25lo]:7/Bank"},
           {"tcp://[fe80::1%251]:7/B/,TCP://b:8/B", "tcp://[fe80::1%251]:7/B,tcp://b:8/B"},
           {"unix:@bank/Bank/", "unix:@bank/Bank"}}) {
    BOOST_TEST(detail::spell_out_addresses(typed) == meant);
  }
  const detail::Address zoned = detail::parse_address("http://[fe80::1%25eth0]:8/Bank");
  BOOST_TEST(zoned.host == "fe80::1%eth0");
  BOOST_TEST(zoned.authority() == "[fe80::1]:8");
  for (const char* bad : {"ftp://a/B", "http://[::1%25a%0d]/B", "http://a/%zz", "tcp://a:1/B?x",
                          "http://me:hunter2@a/B", "unix:@", "tcp://a:1x/B"}) {
    const Error error = error_of([&] { detail::spell_out_addresses(bad); });
    BOOST_TEST(error.code() == Code::bad_configuration);
    BOOST_TEST(!contains(error.message(), "hunter2"));
  }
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
