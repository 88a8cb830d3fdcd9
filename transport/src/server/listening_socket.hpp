// A socket that listens, from listen() until its server stops.
#pragma once

#include <sys/stat.h>

#include "transport/internal/address.hpp"
#include "transport/internal/asio.hpp"

namespace vouch::detail {

/// It belongs to no event loop, so a process may fork between making it and accepting from it. It
/// does not block, and closes on exec.
class ListeningSocket {
 public:
  /// Binds and listens. Throws boost::system::system_error. An IPv6 socket at [::] takes IPv4 too,
  /// unless `only_ipv6` is set.
  ListeningSocket(const Endpoint& endpoint, bool only_ipv6);
  /// Takes over a socket that is already listening. Throws an Error, and leaves the descriptor
  /// alone, if it is anything else.
  explicit ListeningSocket(int descriptor);
  ListeningSocket(const ListeningSocket&) = delete;
  ListeningSocket& operator=(const ListeningSocket&) = delete;
  /// Removes the file that it made, unless another socket has taken its place, or another process
  /// still listens on this one.
  ~ListeningSocket();

  int descriptor() const { return descriptor_; }
  const Endpoint& endpoint() const { return endpoint_; }
  /// A tcp: or unix: address.
  Address address() const;
  /// Whether it has bound 0.0.0.0 or [::] itself.
  bool is_wildcard(int family) const;

 private:
  void bind_and_listen(const Endpoint& endpoint, bool only_ipv6);
  void read_endpoint();

  int descriptor_;
  bool handed_ = false;
  Endpoint endpoint_;
  std::string file_;  // absolute, since the working directory may change
  struct stat identity_ {};
};

/// What "fd:3" or "http+fd:NAME" names: a socket that the process was started with.
struct HandedSocket {
  Scheme scheme;
  int descriptor;
};

/// Gives nothing for any other kind of address. A name is looked up as systemd passes it, in
/// $LISTEN_FDNAMES. Throws Error{Code::bad_configuration}.
std::optional<HandedSocket> parse_handed_socket(std::string_view text);

}  // namespace vouch::detail
