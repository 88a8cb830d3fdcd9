// ws: addresses, with Vouch's client and with bytes written by hand.
#include "transport/src/gateway/websocket.hpp"

#include "tests/transport/raw_peer.hpp"

namespace vouch::test {
namespace {

/// The example in RFC 6455, section 1.3.
std::string handshake(const std::string& path = "/Lab", const std::string& more = "",
                      const std::string& version = "13") {
  return "GET " + path +
         " HTTP/1.1\r\nHost: h\r\nUpgrade: WebSocket\r\nConnection: keep-alive, Upgrade\r\n"
         "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\nSec-WebSocket-Version: " +
         version + "\r\n" + more + "\r\n";
}

/// A client's frame of under 126 bytes, whose first byte is `kind`.
Bytes masked(std::uint8_t kind, ByteView payload) {
  Bytes frame{kind, static_cast<std::uint8_t>(0x80 | payload.size()), 7, 7, 7, 7};
  for (const std::uint8_t byte : payload) frame.push_back(byte ^ 7);
  return frame;
}

struct Filler {
  static constexpr std::string_view name = "Filler";
  None<std::string()> fill{"Fill"};
};

struct WebSocketLab : Principals, LabState, EventLoop {
  explicit WebSocketLab(ServerOptions options = {})
      : server(std::in_place, executor(), bob, std::move(options)) {
    serve_lab(*server, *this);
    http = server->listen("http://127.0.0.1:0");
    ws = serve(*server, "ws://127.0.0.1:0");
  }

  Lab lab_at(const std::string& at) { return client.proxy<Lab>(at, bob.principal()); }

  /// What comes from the server, up to and including `end`.
  std::string read_until(RawPeer& peer, const std::string& end) {
    Bytes all;
    run_until([&] { return text_of(all).ends_with(end) || !peer.read_some(all, 1); });
    return std::string(text_of(all));
  }
  std::string shake_hands(RawPeer& peer, const std::string& request = handshake()) {
    peer.send(bytes_of(request));
    return read_until(peer, "\r\n\r\n");
  }
  std::string status_of(const std::string& at, const std::string& request) {
    RawPeer peer(*this, at);
    return shake_hands(peer, request).substr(9, 3);
  }
  /// Sends a call of Claim in many small messages.
  static void send_claim(RawPeer& peer) {
    for (const std::uint8_t& byte : claim_frame(1)) peer.send(masked(0x82, {&byte, 1}));
  }

  std::optional<Server> server;
  std::string http;
  std::string ws;
  Client client{executor(), alice};
};

}  // namespace

BOOST_AUTO_TEST_SUITE(websocket)

BOOST_FIXTURE_TEST_CASE(many_calls_share_one_connection, WebSocketLab) {
  const Lab lab = lab_at(ws + "/behind/a/prefix/");
  BOOST_TEST(wait(lab.claim()) == "Alice");
  std::vector<std::shared_ptr<Started<int>>> calls;
  calls.reserve(100);
  for (int i = 0; i < 100; ++i) calls.push_back(start(lab.hold(i)));
  run_until([&] { return holding == 100; });
  BOOST_TEST(gauge(*this, "vouch_connections") == 1U);
  released = true;
  for (int i = 0; i < 100; ++i) BOOST_TEST(finish(calls[i]) == i);
  for (const std::size_t size : {100, 1536, 65'536, 3'000'000}) {
    Bytes data(size);
    for (std::size_t i = 0; i < size; ++i) data[i] = static_cast<std::uint8_t>(i % 251);
    BOOST_TEST((wait(lab.echo(data)) == data));
  }
  run_until([&] { return gauge(*this, "vouch_buffered_bytes") == 0; });
  server->shutdown(hang_limit);
  finish(running);
}

BOOST_FIXTURE_TEST_CASE(a_ws_address_answers_http_too, WebSocketLab) {
  BOOST_TEST(wait(lab_at("http" + ws.substr(2)).who()) == "Alice");
  RawPeer peer(*this, ws);
  peer.send(bytes_of("GET /health HTTP/1.1\r\nHost: h\r\n\r\n"));
  BOOST_TEST(read_until(peer, "ok\n").starts_with("HTTP/1.1 200"));
  BOOST_TEST(contains(shake_hands(peer), "Sec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo=\r\n"));
}

BOOST_FIXTURE_TEST_CASE(an_http_address_takes_no_upgrade, WebSocketLab) {
  BOOST_TEST(status_of(http, handshake()) == "400");
  const Error error = failure(lab_at("ws" + http.substr(4)).count());
  BOOST_TEST(is_error(error, Code::bad_configuration, Outcome::not_executed));
  BOOST_TEST(contains(error.message(), "must listen on ws:"));
}

BOOST_AUTO_TEST_CASE(a_web_page_connects_only_from_a_listed_origin) {
  WebSocketLab f({.websocket = {.origins = {"https://app.example"}}});
  const auto from = [&](const std::string& origin) {
    return f.status_of(f.ws, handshake("/Lab", "Origin: " + origin + "\r\n"));
  };
  BOOST_TEST(from("https://APP.example") == "101");
  for (const char* other : {"https://app.example.test", "http://app.example", "null", "",
                            "https://other.example\r\nOrigin: https://app.example"}) {
    BOOST_TEST(from(other) == "403");
  }
  BOOST_TEST(error_of([] { WebSocketLab({.websocket = {.origins = {"https://a/"}}}); }).code() ==
             Code::bad_configuration);
}

BOOST_FIXTURE_TEST_CASE(a_bad_handshake_is_refused, WebSocketLab) {
  BOOST_TEST(status_of(ws, handshake("/Lab", "", "8")) == "426");
  BOOST_TEST(status_of(ws, handshake("/Lab", "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n")) ==
             "400");
  BOOST_TEST(status_of(ws, handshake() + "too early") == "400");
  for (const char* nameless : {"/Lab//", "/Lab/%zz"}) {
    BOOST_TEST(status_of(ws, handshake(nameless)) == "400");
  }
}

BOOST_FIXTURE_TEST_CASE(a_connection_calls_only_the_service_in_its_url, WebSocketLab) {
  for (const auto& [path, answer] : {std::pair("/Other", "different service"), {"/", "xxxx"}}) {
    RawPeer peer(*this, ws);
    shake_hands(peer, handshake(path));
    send_claim(peer);
    peer.end_sending();
    BOOST_TEST(contains(std::string(text_of(peer.read_to_end())), answer));
  }
}

BOOST_FIXTURE_TEST_CASE(frames_may_be_cut_anywhere_with_pings_between, WebSocketLab) {
  const Bytes call = claim_frame(1);
  Bytes all;
  for (std::size_t at = 0; at < call.size(); at += 100) {
    const ByteView part = ByteView(call).subspan(at, std::min<std::size_t>(100, call.size() - at));
    for (const Bytes& frame :
         {masked(at == 0 ? 0x02 : 0x00, part), masked(0x00, {}), masked(0x89, bytes_of("hi"))}) {
      all.insert(all.end(), frame.begin(), frame.end());
    }
  }
  for (const std::size_t piece : {std::size_t{1}, std::size_t{7}, all.size()}) {
    RawPeer peer(*this, ws);
    shake_hands(peer);
    for (std::size_t at = 0; at < all.size(); at += piece) {
      peer.send(ByteView(all).subspan(at, std::min(piece, all.size() - at)));
      io.poll();
    }
    BOOST_TEST(read_until(peer, std::string(255, 'x')).starts_with("\x8a\x02hi"));
    peer.send(masked(0x88, from_hex("03e8")));
    BOOST_TEST(text_of(peer.read_to_end()).ends_with("\x88\x02\x03\xe8"));
  }
}

BOOST_FIXTURE_TEST_CASE(a_long_reply_leaves_whole_before_the_close, EventLoop) {
  constexpr std::size_t size = 6'000'000;
  Server server(executor(), nullptr);
  server.add<Filler>().on(&Filler::fill, [] { return std::string(size, '~'); });
  RawPeer peer(*this, serve(server, "ws://127.0.0.1:0"));
  peer.send(bytes_of(handshake("/Filler")));
  Bytes answer;
  run_until([&] { return !peer.read_some(answer, 1) || text_of(answer).ends_with("\r\n\r\n"); });
  const Bytes call = from_hex("826446696c6ca0");  // ["Fill", {}]
  const detail::PlainRequest request{1, Envelope::binary, {}, "Filler", {}, call};
  peer.send(masked(0x82, detail::make_frame(request).view()));
  peer.send(masked(0x82, from_hex("ffffffff")));  // too long a frame, which ends the connection
  const std::string all(text_of(peer.read_to_end()));
  BOOST_TEST(static_cast<std::size_t>(std::ranges::count(all, '~')) >= size);
  BOOST_TEST(all.rfind("over the limit") > all.rfind("~~"));
  BOOST_TEST(all.rfind('\x88') > all.rfind("over the limit"));  // the Close frame
}

BOOST_FIXTURE_TEST_CASE(text_and_unmasked_frames_end_the_connection, WebSocketLab) {
  for (const Bytes& frame : {masked(0x81, from_hex("00")), from_hex("820100")}) {
    RawPeer peer(*this, ws);
    shake_hands(peer);
    peer.send(frame);
    BOOST_TEST(peer.read_to_end().size() <= 4U);  // at most a close
  }
}

BOOST_FIXTURE_TEST_CASE(a_peer_that_pings_and_does_not_read_holds_bounded_memory, WebSocketLab) {
  RawPeer peer(*this, ws, 4096);
  shake_hands(peer);
  Bytes pings;
  for (int i = 0; i < 500; ++i)
    std::ranges::copy(masked(0x89, Bytes(125)), std::back_inserter(pings));
  run_until([&] {
    BOOST_TEST_REQUIRE(gauge(*this, "vouch_buffered_bytes") < std::size_t{4} << 20);
    return gauge(*this, "vouch_buffered_bytes") > 1 << 20 || !peer.send(pings);
  });
  BOOST_TEST(wait(lab_at(ws).who()) == "Alice");
}

BOOST_AUTO_TEST_CASE(a_quiet_connection_is_pinged_and_still_goes_idle) {
  WebSocketLab f({.limits = {.idle_timeout = 600ms}, .websocket = {.ping_interval = 1ms}});
  RawPeer peer(f, f.ws);
  f.shake_hands(peer);
  WebSocketLab::send_claim(peer);
  const std::string heard(text_of(peer.read_to_end()));
  BOOST_TEST(contains(heard, std::string("\x89\0", 2)));
  BOOST_TEST(contains(heard, "closing the connection"));
}

BOOST_FIXTURE_TEST_CASE(a_client_takes_only_the_answer_to_its_own_handshake, EventLoop) {
  const detail::Strand strand(executor());
  const auto answered = [&](const std::string& answer) {
    const auto filter = detail::open_websocket(strand, "GET / HTTP/1.1\r\n");
    detail::Buffer plain;
    detail::Buffer wire;
    return error_of([&] { filter->receive(bytes_of(answer + "\r\n\r\n"), plain, wire); }).code();
  };
  BOOST_TEST(answered("HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: upgrade\r\n"
                      "Sec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo=") == Code::malformed);
  BOOST_TEST(answered("HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 502 No") == Code::unavailable);
  BOOST_TEST(answered("HTTP/1.1 401 No") == Code::permission_denied);
}

BOOST_AUTO_TEST_CASE(the_wsdl_names_the_public_address) {
  WebSocketLab f({.public_address = "https://api.example/a&b/"});
  RawPeer peer(f, f.http);
  peer.send(bytes_of("GET /Lab?wsdl HTTP/1.0\r\nHost: backend\r\n\r\n"));
  BOOST_TEST(contains(std::string(text_of(peer.read_to_end())),
                      "location=\"https://api.example/a&amp;b/Lab\""));
  BOOST_TEST(error_of([] { WebSocketLab({.public_address = "tcp://a:1"}); }).code() ==
             Code::bad_configuration);
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace vouch::test
