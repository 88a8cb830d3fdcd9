// What a client puts between a socket and its messages: a forward proxy, TLS, WebSocket and the
// user's headers.
#pragma once

#include "transport/internal/address.hpp"
#include "transport/internal/asio.hpp"
#include "transport/internal/tls/tls_source.hpp"
#include "vouch/transport/gateway.hpp"

namespace vouch::detail {

class Filter;

/// A request's first line and headers, without the blank line.
struct RequestHead {
  std::string text;
  std::string shown;  ///< With no value that the user gave.
};

/// It never changes. Its methods throw only an Error, which shows no header's value or password.
class Gateway {
 public:
  Gateway() = default;
  explicit Gateway(GatewayOptions options);

  /// Whom to connect to, to reach `server`.
  const Address& first_hop(const Address& server) const;
  /// For a socket that is connected to first_hop(). It may be null.
  std::unique_ptr<Filter> filter(const Strand& strand, const Address& server,
                                 const TlsSource& tls) const;
  RequestHead request_head(std::string_view method, const Address& server) const;
  /// Whether request_head() may give another answer each time.
  bool has_fresh_headers() const { return options_.fresh_headers != nullptr; }

 private:
  bool uses_proxy(const Address& server) const;
  /// Whether the proxy is asked for each request, and not for a tunnel.
  bool proxy_reads_requests(const Address& server) const {
    return server.scheme == Scheme::http && uses_proxy(server);
  }

  GatewayOptions options_;
  std::optional<Address> proxy_;
  std::string proxy_authorization_;  // a whole line, or empty
};

}  // namespace vouch::detail
