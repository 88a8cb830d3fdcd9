// A server on HTTP, and the means to speak to it byte by byte or to stand in front of it.
#pragma once

#include "tests/support/lab.hpp"
#include "tests/text/shop.hpp"
#include "transport/src/http/parser.hpp"
//
#include <boost/asio/ip/tcp.hpp>
#include <list>

namespace vouch::test {

inline constexpr std::array text_envelopes{Envelope::json, Envelope::soap};

struct HttpMessage {
  detail::HttpHead head;
  std::string body;
};

/// One end of an HTTP connection. Whatever waits runs the test's loop meanwhile.
class Wire {
 public:
  /// Connects to "http://127.0.0.1:PORT".
  Wire(EventLoop& loop, const std::string& address);
  /// The server's end.
  Wire(EventLoop& loop, asio::ip::tcp::socket accepted);

  void send(std::string_view bytes);
  /// A message, if a whole one has come.
  std::optional<HttpMessage> poll();
  HttpMessage receive();
  /// Waits for the end of the stream. False if a message comes first.
  bool ends();

  asio::ip::tcp::socket socket;
  bool ended = false;

 private:
  EventLoop& loop_;
  detail::HttpParser parser_;
  std::string unparsed_;
};

std::string http_request(Envelope envelope, std::string_view target, std::string_view body,
                         std::string_view more_headers = "");
std::string http_response(const HttpMessage& message);

/// `text` with the first `part`, which must be there, replaced.
std::string replaced(std::string text, std::string_view part, std::string_view by);
/// What stands between the first `opening` and the next `closing`.
std::string between(std::string_view text, std::string_view opening, std::string_view closing);

/// Bob serves the lab and the shop over HTTP and TCP, and Alice has a client.
struct HttpFixture : Principals, LabState, EventLoop {
  explicit HttpFixture(ServerOptions options = {}, Keying keying = Keying::session_key,
                       const ServiceOptions& service = {});

  /// A new server at the same HTTP address, which knows nothing of the old one's contexts.
  void restart();

  template <class Contract = Lab>
  Contract proxy(Envelope envelope) {
    return client.proxy<Contract>(envelope == Envelope::binary ? tcp_address : address,
                                  bob.principal(), envelope);
  }

  HttpMessage exchange(std::string_view request);
  HttpMessage post(Envelope envelope, std::string_view target, std::string_view body) {
    return exchange(http_request(envelope, target, body));
  }
  HttpMessage get(const std::string& target) {
    return exchange("GET " + target + " HTTP/1.1\r\nHost: bank.test\r\n\r\n");
  }

  std::optional<Server> server;
  std::string address;
  std::string tcp_address;
  Client client{executor(), alice};
};

/// An HTTP proxy between Alice and Bob, which moves only inside carry().
class Intermediary {
 public:
  /// Gives the bytes to answer with. With none, the connection is cut.
  using Tap = std::function<std::string(HttpMessage request)>;

  Intermediary(HttpFixture& fixture, Envelope envelope);

  HttpMessage forward(const HttpMessage& request);
  std::string pass(const HttpMessage& request) { return http_response(forward(request)); }

  /// Runs a call of `lab`. Hellos are passed on, and other requests go to `tap`.
  template <class T>
  T carry(Task<T> call, const Tap& tap = nullptr) {
    const auto started = fixture_.start(std::move(call));
    serve_until(started->done, tap);
    return fixture_.finish(started);
  }

  Lab lab;
  std::size_t connections = 0;

 private:
  void serve_until(const bool& done, const Tap& tap);

  HttpFixture& fixture_;
  const Envelope envelope_;
  asio::ip::tcp::acceptor acceptor_;
  std::list<Wire> wires_;
};

}  // namespace vouch::test
