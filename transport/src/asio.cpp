#include "transport/internal/asio.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <cstring>

#include "transport/internal/address.hpp"

namespace vouch::detail {
namespace {

std::optional<asio::ip::tcp::endpoint> as_tcp(const Endpoint& endpoint) {
  const int family = endpoint.protocol().family();
  asio::ip::tcp::endpoint tcp;
  if ((family != AF_INET && family != AF_INET6) || endpoint.size() > tcp.capacity()) return {};
  std::memcpy(tcp.data(), endpoint.data(), endpoint.size());
  return tcp;
}

}  // namespace

ErrorCode open_socket(Socket& socket, const Endpoint& endpoint) {
  const auto protocol = endpoint.protocol();
  const int descriptor = ::socket(protocol.family(), SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (descriptor < 0) return {errno, boost::system::system_category()};
  ErrorCode error;
  socket.assign(protocol, descriptor, error);
  if (error) ::close(descriptor);
  return error;
}

void prepare_socket(Socket& socket) {
  ErrorCode ignored;  // a Unix socket has no delay, and a dead socket fails its first read
  socket.non_blocking(true, ignored);
  socket.set_option(asio::ip::tcp::no_delay(true), ignored);
}

Endpoint unix_endpoint(const Address& address) {
  std::string path = address.host;
  if (path.starts_with('@')) path.front() = '\0';
  return asio::local::stream_protocol::endpoint(path);
}

std::string host_of(const Endpoint& endpoint) {
  const auto tcp = as_tcp(endpoint);
  if (!tcp) return {};
  const asio::ip::address ip = tcp->address();
  // An IPv6 socket that takes IPv4 too shows such a peer as ::ffff:10.0.0.1.
  if (!ip.is_v6() || !ip.to_v6().is_v4_mapped()) return ip.to_string();
  return asio::ip::make_address_v4(asio::ip::v4_mapped, ip.to_v6()).to_string();
}

std::string describe(const Endpoint& endpoint) {
  const auto tcp = as_tcp(endpoint);
  if (!tcp) return "unix";
  const std::string host = host_of(endpoint);
  const bool ipv6 = host.find(':') != std::string::npos;
  return (ipv6 ? "[" + host + "]" : host) + ":" + std::to_string(tcp->port());
}

std::uint16_t port_of(const Endpoint& endpoint) {
  const auto tcp = as_tcp(endpoint);
  return tcp ? tcp->port() : 0;
}

void Timer::set(Time time, std::function<void()> action) {
  armed_ = true;
  timer_.expires_at(time);
  // A wait that has already completed cannot be cancelled, so each checks that it is the latest.
  timer_.async_wait(asio::bind_executor(
      strand_, [this, setting = ++setting_, action = std::move(action)](ErrorCode error) {
        if (error || setting != setting_) return;
        armed_ = false;
        action();
      }));
}

void Timer::cancel() {
  if (!armed_) return;
  armed_ = false;
  ++setting_;
  timer_.cancel();
}

}  // namespace vouch::detail
