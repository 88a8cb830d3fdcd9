// What a client tells gateways and forward proxies. tests/cli/test_gateways.py has real ones.
#include "transport/internal/client/gateway.hpp"

#include "tests/support/lab.hpp"
#include "transport/src/filter.hpp"

namespace vouch::test {
namespace {

detail::RequestHead head_for(const GatewayOptions& options, const char* address = "http://b/S") {
  return detail::Gateway(options).request_head("POST", detail::parse_address(address));
}

}  // namespace

BOOST_AUTO_TEST_SUITE(gateways)

BOOST_AUTO_TEST_CASE(a_header_is_sent_and_its_value_is_not_shown) {
  const auto head = head_for({.headers = {{"X-Key", "hunter2"}, {"host", "other"}},
                              .fresh_headers =
                                  [] {
                                    return HttpHeaders{{"X-Token", "t\xc3\xa9"}};
                                  },
                              .proxy = "me:p%40ss@proxy:3128"});
  BOOST_TEST(head.text ==
             "POST http://b:80/S HTTP/1.1\r\nProxy-Authorization: Basic bWU6cEBzcw==\r\n"
             "X-Key: hunter2\r\nhost: other\r\nX-Token: t\xc3\xa9\r\n");
  BOOST_TEST(head.shown ==
             "POST http://b:80/S HTTP/1.1\r\nX-Key: (hidden)\r\nhost: (hidden)\r\n"
             "X-Token: (hidden)\r\n");
}

BOOST_AUTO_TEST_CASE(a_header_stays_text) {
  for (const HttpHeaders& bad : std::vector<HttpHeaders>{{{"X", "hunter2\r\nEvil: 1"}},
                                                         {{"X", std::string("hunter2\0", 8)}},
                                                         {{"Bearer hunter2", ""}},
                                                         {{"", "hunter2"}},
                                                         {{"content-LENGTH", "1"}},
                                                         {{"Host", "a"}, {"Host", "b"}},
                                                         {{"X", std::string(13'000, 'x')}}}) {
    for (const GatewayOptions& options :
         {GatewayOptions{.headers = bad}, GatewayOptions{.fresh_headers = [&] { return bad; }}}) {
      const Error error = error_of([&] { head_for(options); });
      BOOST_TEST(error.code() == Code::bad_configuration);
      BOOST_TEST(!contains(error.message(), "hunter2"));
    }
  }
}

BOOST_FIXTURE_TEST_CASE(a_proxy_and_a_server_get_only_their_own_secrets, EventLoop) {
  const GatewayOptions options{.headers = {{"X-Key", "hunter2"}}, .proxy = "http://me:pw@proxy:1/"};
  BOOST_TEST(!contains(head_for(options, "https://b/S").text, "Proxy-Authorization"));
  const detail::Strand strand(executor());
  const auto filter =
      detail::Gateway(options).filter(strand, detail::parse_address("ws://[::1]:7/S"), nullptr);
  const auto answer_to = [&](std::string_view bytes) {
    detail::Buffer plain;
    detail::Buffer wire;
    filter->receive(bytes_of(bytes), plain, wire);
    return std::string(text_of(wire.view()));
  };
  BOOST_TEST(answer_to("") ==
             "CONNECT [::1]:7 HTTP/1.1\r\nHost: [::1]:7\r\n"
             "Proxy-Authorization: Basic bWU6cHc=\r\n\r\n");
  BOOST_TEST(answer_to("HTTP/1.0 200 OK\r\n\r\n")
                 .starts_with("GET /S HTTP/1.1\r\nHost: [::1]:7\r\nX-Key: hunter2\r\nUpgrade:"));

  for (const char* bad : {"socks5://me:hunter2@p:1", "http://me:hunter2%@p", "me:hunter2@p:x"}) {
    BOOST_TEST_CHECKPOINT(bad);
    BOOST_TEST(!contains(error_of([&] { head_for({.proxy = bad}); }).message(), "hunter2"));
  }
}

BOOST_AUTO_TEST_CASE(no_proxy_is_read_as_curl_reads_it) {
  const detail::Gateway gateway(
      {.proxy = "proxy:1", .no_proxy = "LocalHost, .corp.test,,10.0.0.0/8 [::1],fd00::/8,1.2.3"});
  const auto hop = [&](const std::string& host) {
    return gateway.first_hop(detail::parse_address("wss://" + host)).host;
  };
  for (const char* direct :
       {"localhost.", "corp.test", "a.corp.test", "10.9.8.7", "[::1]", "[fd01::2]"}) {
    BOOST_TEST(hop(direct) != "proxy", direct);
  }
  for (const char* other : {"notcorp.test", "corp.test.evil", "11.0.0.1", "9.1.2.3", "[::2]"}) {
    BOOST_TEST(hop(other) == "proxy", other);
  }
}

BOOST_FIXTURE_TEST_CASE(a_token_is_asked_for_each_time_and_its_failure_sends_nothing, LabFixture) {
  Server other(executor(), bob);
  serve_lab(other, *this);
  const std::string ws = serve(other, "ws://127.0.0.1:0");
  for (const std::string& at : {"http" + ws.substr(2), ws}) {
    bool expired = true;
    int asked = 0;
    const auto token = [&] {
      if (expired) throw Error(Code::permission_denied, "log in again");
      ++asked;
      return HttpHeaders{{"Authorization", "Bearer " + std::to_string(asked)}};
    };
    const Client caller(executor(), alice, {.gateway = {.fresh_headers = token}});
    const Lab there = caller.proxy<Lab>(at, bob.principal());
    const Error error = failure(there.claim());
    BOOST_TEST(is_error(error, Code::permission_denied, Outcome::not_executed));
    BOOST_TEST(contains(error.message(), "log in again"));
    expired = false;
    for (int i = 0; i < 3; ++i) wait(there.claim());
    BOOST_TEST((at == ws ? asked == 1 : asked >= 3));
  }
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace vouch::test
