// The Asio types that all of transport/ uses.
#pragma once

#include <utility>  // Asio 1.81 needs it, and does not include it
//
#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/basic_stream_socket.hpp>
#include <boost/asio/bind_executor.hpp>
#include <boost/asio/dispatch.hpp>
#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/strand.hpp>

#include "core/internal/host.hpp"

namespace vouch::detail {

namespace asio = boost::asio;
using ErrorCode = boost::system::error_code;

/// Each client, and each event loop of a server, keeps its state on a strand. So an application may
/// run its executor on any number of threads.
using Strand = asio::strand<asio::any_io_executor>;

/// One type for TCP and Unix sockets. Their own executor is the strand's inner one, which is
/// cheaper to copy, so every handler must be bound to the strand.
using Socket = asio::generic::stream_protocol::socket;
using Endpoint = asio::generic::stream_protocol::endpoint;

/// Opens a socket for `endpoint` that closes on exec, as one that Asio opens does not.
ErrorCode open_socket(Socket& socket, const Endpoint& endpoint);
/// Makes a connected socket non-blocking, and turns off Nagle's delay.
void prepare_socket(Socket& socket);

struct Address;
/// Where a unix: address leads. A path that starts with @ names an abstract socket.
Endpoint unix_endpoint(const Address& address);

/// "127.0.0.1:7000", "[::1]:7000" or "unix".
std::string describe(const Endpoint& endpoint);
/// Empty and 0 for a Unix socket.
std::string host_of(const Endpoint& endpoint);
std::uint16_t port_of(const Endpoint& endpoint);

/// Calls a function on a strand at a time that can be moved. Use it only on that strand.
class Timer {
 public:
  explicit Timer(const Strand& strand) : strand_(strand), timer_(strand.get_inner_executor()) {}

  /// Replaces any earlier setting. `action` must keep the timer's owner alive.
  void set(Time time, std::function<void()> action);
  void cancel();
  bool armed() const { return armed_; }

 private:
  Strand strand_;
  asio::steady_timer timer_;
  std::uint64_t setting_ = 0;
  bool armed_ = false;
};

inline Time steady_now() { return std::chrono::steady_clock::now(); }

/// `start + duration`, or `never` if that would overflow.
template <class Rep, class Period>
Time after(Time start, std::chrono::duration<Rep, Period> duration) {
  constexpr std::chrono::years century{100};
  if (duration <= duration.zero()) return start;
  return duration >= century ? never : start + duration;
}

}  // namespace vouch::detail
