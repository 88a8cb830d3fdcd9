// A peer of a server that keeps no rules.
#pragma once

#include "core/internal/message.hpp"
#include "tests/support/lab.hpp"
#include "transport/internal/address.hpp"
//
#include <boost/asio/ip/tcp.hpp>

namespace vouch::test {

/// A connection on which the test writes the bytes itself.
class RawPeer {
 public:
  explicit RawPeer(LabFixture& f) : RawPeer(f, f.address) {}
  /// `window`, if given, is about how much its system takes in for it.
  RawPeer(EventLoop& loop, const std::string& address, int window = 0)
      : loop_(loop), socket_(loop.io, asio::ip::tcp::v4()) {
    if (window > 0) socket_.set_option(asio::socket_base::receive_buffer_size(window));
    socket_.set_option(asio::ip::tcp::no_delay(true));
    socket_.connect({asio::ip::address_v4::loopback(), detail::parse_address(address).port});
    socket_.non_blocking(true);
  }

  /// Returns false if the server has dropped the connection.
  bool send(ByteView bytes) {
    boost::system::error_code error;
    loop_.run_until([&] {
      bytes = bytes.subspan(socket_.write_some(asio::buffer(bytes.data(), bytes.size()), error));
      return bytes.empty() || (error && error != asio::error::would_block);
    });
    return bytes.empty();
  }

  void end_sending() { socket_.shutdown(asio::socket_base::shutdown_send); }

  /// Adds to `all` up to `most` bytes that have come. Returns false once the server has closed.
  bool read_some(Bytes& all, std::size_t most = 65536) {
    const std::size_t had = all.size();
    all.resize(had + most);
    boost::system::error_code error;
    all.resize(had + socket_.read_some(asio::buffer(all.data() + had, most), error));
    return !error || error == asio::error::would_block;
  }

  /// All that comes until the server closes.
  Bytes read_to_end(Bytes all = {}) {
    loop_.run_until([&] { return !read_some(all); });
    return all;
  }

  /// The refusal with which the server closes.
  Error last_word() {
    const Bytes all = read_to_end();
    const ByteView first = ByteView(all).first(detail::frame_size(all).value());
    const auto refusal = std::get<detail::Refusal>(detail::parse_frame(first));
    return {refusal.code, std::string(refusal.message)};
  }

 private:
  EventLoop& loop_;
  asio::ip::tcp::socket socket_;
};

template <class Fixture>
std::size_t gauge(const Fixture& f, const std::string& name) {
  const std::string metrics = f.server->metrics();
  return std::stoul(metrics.substr(metrics.find("\n" + name + " ") + name.size() + 2));
}

/// A request for Claim, whose answer repeats the caller's long name.
inline Bytes claim_frame(std::uint64_t number) {
  return detail::make_frame(detail::PlainRequest{number,
                                                 Envelope::binary,
                                                 std::string(255, 'x'),
                                                 "Lab",
                                                 {},
                                                 from_hex("8265436c61696da0")})
      .to_bytes();
}

}  // namespace vouch::test
