#include "tests/text/wire.hpp"

#include "envelopes/internal/envelope.hpp"
#include "transport/internal/address.hpp"

namespace vouch::test {

using asio::ip::tcp;
using Reads = detail::HttpParser::Reads;

Wire::Wire(EventLoop& loop, const std::string& address)
    : socket(loop.io), loop_(loop), parser_(Reads::responses) {
  socket.connect({asio::ip::address_v4::loopback(), detail::parse_address(address).port});
  socket.set_option(tcp::no_delay(true));
  socket.non_blocking(true);
}

Wire::Wire(EventLoop& loop, tcp::socket accepted)
    : socket(std::move(accepted)), loop_(loop), parser_(Reads::requests) {
  socket.non_blocking(true);
}

void Wire::send(std::string_view bytes) {
  loop_.run_until([&] {
    boost::system::error_code error;
    bytes.remove_prefix(socket.write_some(asio::buffer(bytes), error));
    return bytes.empty() || (error && error != asio::error::would_block);
  });
}

std::optional<HttpMessage> Wire::poll() {
  std::array<char, 16384> bytes;
  for (boost::system::error_code error; !ended && !error;) {
    unparsed_.append(bytes.data(), socket.read_some(asio::buffer(bytes), error));
    ended = error && error != asio::error::would_block;
  }
  while (!parser_.done()) {
    const std::size_t taken = parser_.put(unparsed_);
    if (taken == 0) return std::nullopt;
    unparsed_.erase(0, taken);
    parser_.limit_body(std::size_t{1} << 30);
  }
  HttpMessage message{parser_.head(), std::string(text_of(parser_.body().view()))};
  parser_.reset();
  return message;
}

HttpMessage Wire::receive() {
  std::optional<HttpMessage> message;
  loop_.run_until([&] { return (message = poll()) || ended; });
  if (!message) throw std::runtime_error("the connection ended with no message");
  return *message;
}

bool Wire::ends() {
  bool spoke = false;
  loop_.run_until([&] { return (spoke = poll().has_value()) || ended; });
  return !spoke;
}

std::string http_request(Envelope envelope, std::string_view target, std::string_view body,
                         std::string_view more_headers) {
  return "POST " + std::string(target) + " HTTP/1.1\r\nHost: bank.test\r\nContent-Type: " +
         std::string(detail::content_type_of(envelope)) + "\r\n" + std::string(more_headers) +
         "Content-Length: " + std::to_string(body.size()) + "\r\n\r\n" + std::string(body);
}

std::string http_response(const HttpMessage& message) {
  const auto& envelope = message.head.envelope;
  return "HTTP/1.1 " + std::to_string(message.head.status) + " Whatever\r\nContent-Type: " +
         std::string(envelope ? detail::content_type_of(*envelope) : "text/html") +
         "\r\nContent-Length: " + std::to_string(message.body.size()) + "\r\n\r\n" + message.body;
}

std::string replaced(std::string text, std::string_view part, std::string_view by) {
  const std::size_t at = text.find(part);
  if (at == std::string::npos) throw std::logic_error("no " + std::string(part) + " in " + text);
  return text.replace(at, part.size(), by);
}

std::string between(std::string_view text, std::string_view opening, std::string_view closing) {
  const std::size_t at = text.find(opening);
  if (at == text.npos)
    throw std::logic_error("no " + std::string(opening) + " in " + std::string(text));
  text.remove_prefix(at + opening.size());
  return std::string(text.substr(0, text.find(closing)));
}

HttpFixture::HttpFixture(ServerOptions options, Keying keying, const ServiceOptions& service)
    : Principals(keying) {
  server.emplace(executor(), bob, std::move(options));
  serve_lab(*server, *this);
  shop::serve_shop(*server, service);
  tcp_address = server->listen("tcp://127.0.0.1:0");
  address = serve(*server, "http://127.0.0.1:0");
}

void HttpFixture::restart() {
  server.reset();
  finish(running);
  server.emplace(executor(), bob);
  serve_lab(*server, *this);
  serve(*server, address);
}

HttpMessage HttpFixture::exchange(std::string_view request) {
  Wire wire(*this, address);
  wire.send(request);
  return wire.receive();
}

Intermediary::Intermediary(HttpFixture& fixture, Envelope envelope)
    : fixture_(fixture),
      envelope_(envelope),
      acceptor_(fixture.io, {asio::ip::address_v4::loopback(), 0}) {
  acceptor_.non_blocking(true);
  lab = fixture.client.proxy<Lab>(
      "http://127.0.0.1:" + std::to_string(acceptor_.local_endpoint().port()),
      fixture.bob.principal(), envelope);
}

HttpMessage Intermediary::forward(const HttpMessage& request) {
  return fixture_.post(envelope_, request.head.target, request.body);
}

void Intermediary::serve_until(const bool& done, const Tap& tap) {
  fixture_.run_until([&] {
    boost::system::error_code none_waiting;
    tcp::socket accepted = acceptor_.accept(none_waiting);
    if (!none_waiting) wires_.emplace_back(fixture_, std::move(accepted)), ++connections;
    for (Wire& wire : wires_) {
      const auto request = wire.poll();
      if (!request) continue;
      const bool hello = contains(request->body, "ephemeral");
      const std::string answer = tap && !hello ? tap(*request) : pass(*request);
      wire.send(answer);
      if (answer.empty() || contains(answer, "Connection: close")) wire.ended = true;
    }
    wires_.remove_if([](const Wire& wire) { return wire.ended; });
    return done;
  });
}

}  // namespace vouch::test
