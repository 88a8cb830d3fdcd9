// HTTP as other clients speak it, and the limits that a server holds them to.
#include "tests/text/wire.hpp"
//
#include <boost/asio/read.hpp>
#include <set>

namespace vouch::test {
namespace {

const std::string say_hi = R"({"jsonrpc":"2.0","id":1,"method":"Say","params":["hi"]})";
const std::string said_hi = R"({"jsonrpc":"2.0","id":1,"result":"hi"})";
const std::string json_post =
    "POST /Shop HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\n";
const std::string chunked_post = json_post + "Transfer-Encoding: chunked\r\n\r\n";

std::string say_hi_request(std::string_view more_headers = "") {
  return http_request(Envelope::json, "/Shop", say_hi, more_headers);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(http_server)

BOOST_FIXTURE_TEST_CASE(pipelined_requests_are_answered_in_order, HttpFixture) {
  Wire wire(*this, address);
  wire.send(
      http_request(Envelope::json, "/Lab", R"({"jsonrpc":"2.0","id":0,"method":"HoldPlain"})") +
      say_hi_request() + "\r\n" + say_hi_request());
  wire.socket.shutdown(asio::socket_base::shutdown_send);
  run_until([&] { return holding == 1; });
  released = true;
  BOOST_TEST(wire.receive().body == R"({"jsonrpc":"2.0","id":0,"result":null})");
  BOOST_TEST(wire.receive().body == said_hi);
  BOOST_TEST(wire.receive().body == said_hi);
  BOOST_TEST(wire.ends());
}

BOOST_FIXTURE_TEST_CASE(pipelined_requests_let_the_loops_other_work_go_between, HttpFixture) {
  Wire wire(*this, address);
  std::string requests;
  for (int i = 0; i < 25; ++i) requests += "GET /health HTTP/1.1\r\nHost: h\r\n\r\n";
  wire.send(requests);
  wire.socket.shutdown(asio::socket_base::shutdown_send);
  while (wire.socket.available() == 0) io.run_one();
  int in_one_turn = 0;
  while (wire.poll()) ++in_one_turn;
  BOOST_TEST(in_one_turn <= 16);
  for (int i = in_one_turn; i < 25; ++i) BOOST_TEST(wire.receive().body == "ok\n");
  BOOST_TEST(wire.ends());
}

BOOST_FIXTURE_TEST_CASE(a_chunked_request_may_arrive_byte_by_byte, HttpFixture) {
  Wire wire(*this, address);
  const std::string request = chunked_post + "10;x=y\r\n" + say_hi.substr(0, 16) + "\r\n27\r\n" +
                              say_hi.substr(16) + "\r\n0\r\nContent-Type: text/xml\r\n\r\n";
  for (const char& byte : request + chunked_post + "0\r\n\r\n") {
    wire.send({&byte, 1});
    io.restart();
    io.poll();
  }
  BOOST_TEST(wire.receive().body == said_hi);
  BOOST_TEST(wire.receive().head.status == 400U);
}

BOOST_FIXTURE_TEST_CASE(a_client_that_expects_100_continue_gets_it_unless_it_has_too_much,
                        HttpFixture) {
  Wire wire(*this, address);
  wire.send(replaced(say_hi_request("Expect: 100-continue\r\n"), say_hi, ""));
  BOOST_TEST(wire.receive().head.status == 100U);
  wire.send(say_hi);
  BOOST_TEST(wire.receive().body == said_hi);
  wire.send(json_post + "Expect: 100-continue\r\nContent-Length: 999999999999\r\n\r\n");
  BOOST_TEST(wire.receive().head.status == 413U);
  BOOST_TEST(wire.ends());
}

BOOST_FIXTURE_TEST_CASE(a_client_that_expects_100_continue_hears_at_once_what_is_wrong,
                        HttpFixture) {
  const std::string head = replaced(say_hi_request("Expect: 100-continue\r\n"), say_hi, "");
  BOOST_TEST(exchange(replaced(head, "application/json", "text/plain")).head.status == 415U);
  BOOST_TEST(exchange(replaced(head, "POST", "PUT")).head.status == 405U);
}

BOOST_FIXTURE_TEST_CASE(a_response_has_the_date, HttpFixture) {
  const std::time_t before = std::time(nullptr);
  Wire wire(*this, address);
  wire.send("GET /health?x=1 HTTP/1.0\r\n\r\n");
  std::string response;
  run_until([&] {
    boost::system::error_code error;
    asio::read(wire.socket, asio::dynamic_buffer(response), error);
    return error != asio::error::would_block;
  });
  BOOST_TEST(response.starts_with("HTTP/1.1 200 OK\r\n"));
  std::set<std::string> possible;
  for (std::time_t time = before; time <= std::time(nullptr); ++time) {
    std::array<char, 40> text{};
    std::tm parts{};
    std::strftime(text.data(), text.size(), "%a, %d %b %Y %T GMT", gmtime_r(&time, &parts));
    possible.emplace(text.data());
  }
  BOOST_TEST(possible.contains(between(response, "\r\nDate: ", "\r\n")));
}

BOOST_FIXTURE_TEST_CASE(a_connection_closes_when_the_client_asks_or_speaks_1_0, HttpFixture) {
  for (const std::string& request :
       {say_hi_request("Connection: close\r\n"), replaced(say_hi_request(), "1.1", "1.0")}) {
    Wire wire(*this, address);
    wire.send(request);
    BOOST_TEST(wire.receive().body == said_hi);
    BOOST_TEST(wire.ends());
  }
}

BOOST_FIXTURE_TEST_CASE(the_last_part_of_the_path_names_the_service, HttpFixture) {
  for (const char* target : {"/api/v1/Shop", "/Sh%6Fp/", "/Shop?x=/y", "http://bank.test/Shop"}) {
    BOOST_TEST(post(Envelope::json, target, say_hi).body == said_hi);
  }
  for (const char* target : {"/", "/Shop/Say", "/%zz"}) {
    BOOST_TEST(post(Envelope::json, target, say_hi).head.status == 404U);
  }
}

BOOST_AUTO_TEST_CASE(bad_http_gets_a_status_and_a_reason) {
  HttpFixture f({.limits = {.message_size = 4096}});
  std::string many_headers;
  for (int i = 0; i < 2000; ++i) many_headers += "X-Pad: 0123456789\r\n";
  const std::vector<std::tuple<std::string, unsigned, std::string>> cases{
      {"\x16\x03\x01 hello\r\n\r\n", 400, "not HTTP"},
      {replaced(say_hi_request(), "POST", "PUT"), 405, "method"},
      {replaced(say_hi_request(), "application/json", "text/plain"), 415, "application/json"},
      {say_hi_request("Content-Encoding: gzip\r\n"), 400, "'gzip' is not read"},
      {say_hi_request("Transfer-Encoding: gzip\r\n"), 400, "'gzip' is not read"},
      {say_hi_request("Transfer-Encoding: chunked\r\n"), 400, "Content-Length"},
      {say_hi_request("Content-Type: text/xml\r\n"), 400, "two Content-Types"},
      {replaced(say_hi_request(), "/json", "/json;; Charset=\"utf-7\""), 400,
       "'utf-7' is not read"},
      {replaced(chunked_post, "1.1", "1.0"), 400, "HTTP/1.0 has no Transfer-Encoding"},
      {say_hi_request("Content-Length: 3\r\n"), 400, "Content-Length"},
      {"GET / HTTP/1.1\r\n" + many_headers + "\r\n", 431, "16 KiB"},
      {say_hi_request(many_headers), 431, "16 KiB"},
      {say_hi_request("Host: other.test\r\n"), 400, "two Hosts"},
      {"GET /health HTTP/1.1\r\n\r\n", 400, "no Host"},
      {replaced(say_hi_request(), "/Shop", "/Public#/Shop"), 400, "has a '#'"},
      {chunked_post + "2;a=\"\nx\"\r\n{}\r\n0\r\n\r\n", 400, "control character"},
      {chunked_post + "1;" + std::string(40'000, 'x'), 413, "16 KiB"},
      {chunked_post + "0\r\n" + many_headers, 413, "16 KiB"},
      {chunked_post + "ffffff\r\n" + std::string(40'000, ' '), 413, "over the limit"},
      {http_request(Envelope::json, "/Shop", replaced(say_hi, "hi", std::string(5000, 'x'))), 413,
       "limit of 4096"}};
  for (const auto& [request, status, reason] : cases) {
    const HttpMessage answer = f.exchange(request);
    BOOST_TEST(answer.head.status == status);
    BOOST_TEST(contains(answer.body, reason));
  }
}

BOOST_AUTO_TEST_CASE(slow_and_idle_peers_are_told_goodbye) {
  HttpFixture f({.limits = {.idle_timeout = 200ms, .transfer_timeout = 100ms}});
  for (const std::string& sent :
       {std::string(), json_post, chunked_post + "5\r\nab", say_hi_request()}) {
    Wire wire(f, f.address);
    wire.send(sent);
    HttpMessage answer = wire.receive();
    if (answer.head.status == 200) answer = wire.receive();
    BOOST_TEST(answer.head.status == 408U);
    BOOST_TEST(answer.head.notice == "unread");
    BOOST_TEST(wire.ends());
  }
}

BOOST_AUTO_TEST_CASE(a_connection_closed_while_idle_fails_no_call) {
  HttpFixture f({.limits = {.idle_timeout = 40ms}});
  const Lab lab = f.proxy(Envelope::soap);
  for (int i = 0; i < 2; ++i) {
    BOOST_TEST(f.wait(lab.claim()) == "Alice");
    f.run_until([&] { return contains(f.server->metrics(), "vouch_connections 0"); });
  }
}

BOOST_AUTO_TEST_CASE(a_peer_that_does_not_read_is_dropped) {
  HttpFixture f({.limits = {.transfer_timeout = 2s}});
  Wire wire(f, f.address);
  wire.socket.set_option(asio::socket_base::receive_buffer_size(4096));
  const std::string request =
      http_request(Envelope::json, "/Shop", replaced(say_hi, "hi", std::string(100'000, 'x')));
  for (int i = 0; i < 80; ++i) wire.send(request);
  f.run_until([&] { return contains(f.server->metrics(), "vouch_connections 0"); });
  f.run_until([&] { return contains(f.server->metrics(), "vouch_buffered_bytes 0"); });
}

BOOST_AUTO_TEST_CASE(bodies_and_connections_keep_to_the_servers_limits) {
  HttpFixture f({.limits = {.connections = 2, .buffered_bytes = 100'000}});
  Wire first(f, f.address);
  first.send(json_post + "Content-Length: 10000000\r\n\r\n");  // a claim takes no memory
  Wire second(f, f.address);
  second.send(say_hi_request());
  BOOST_TEST(second.receive().body == said_hi);
  BOOST_TEST(contains(f.exchange(say_hi_request()).body, "too many connections"));
  first.send(std::string(200'000, ' '));
  const HttpMessage answer = first.receive();
  BOOST_TEST(answer.head.status == 503U);
  BOOST_TEST(contains(answer.body, "no memory"));
}

BOOST_FIXTURE_TEST_CASE(the_health_check_fails_once_a_shutdown_begins, HttpFixture) {
  BOOST_TEST(get("/health").body == "ok\n");
  Wire idle(*this, address);
  Wire checking(*this, address);
  checking.send("GET /health HTTP/1.1\r\nHost: a\r\n");
  BOOST_TEST(get("/nothing").head.status == 404U);
  server->shutdown(50s);
  BOOST_TEST(idle.receive().head.notice == "unread");
  checking.send("\r\n");
  const HttpMessage answer = checking.receive();
  BOOST_TEST(answer.head.status == 503U);
  BOOST_TEST(answer.head.notice == "draining");
  BOOST_TEST(checking.ends());
}

BOOST_FIXTURE_TEST_CASE(metrics_are_served_only_at_their_own_address, HttpFixture) {
  BOOST_TEST(get("/metrics").head.status == 404U);
  Server watched(executor(), bob);
  shop::serve_shop(watched);
  BOOST_TEST(error_of([&] { watched.listen_metrics("tcp://127.0.0.1:0"); }).code() ==
             Code::bad_configuration);
  address = watched.listen_metrics("http://127.0.0.1:0");
  wait(client.proxy<shop::Shop>(serve(watched)).say("hi"));
  BOOST_TEST(contains(get("/metrics").body, R"(vouch_calls_total{service="Shop",method="Say")"));
  BOOST_TEST(post(Envelope::json, "/Shop", say_hi).head.status == 405U);
  BOOST_TEST(get("/Shop?wsdl").head.status == 404U);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
