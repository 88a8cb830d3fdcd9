// How calls pass proxies and gateways (docs/reference/gateways.md). Plain values.
#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <utility>
#include <vector>

namespace vouch {

/// Names and values. Vouch does not protect them, and shows their values in no log or error.
using HttpHeaders = std::vector<std::pair<std::string, std::string>>;

/// For a client.
struct GatewayOptions {
  /// Sent with each HTTP request and each WebSocket handshake, to all of the client's addresses.
  HttpHeaders headers{};
  /// Asked each time for more of them, such as a token that expires. It runs like the log hook, so
  /// it must not wait. While it throws, no connection is made.
  std::function<HttpHeaders()> fresh_headers{};
  /// A forward proxy, as http(s)://[user:password@]host:port. The environment is never consulted.
  std::string proxy{};
  /// Hosts that are reached without it, spelt as in $no_proxy: "localhost,.corp,10.0.0.0/8".
  std::string no_proxy{};
};

/// For a server's ws: and wss: addresses.
struct WebSocketOptions {
  /// The web pages that may connect, such as "https://app.example.com". A handshake that names any
  /// other origin is refused. Vouch's own client names none.
  std::vector<std::string> origins{};
  /// A quiet connection gets a ping this often, so that proxies keep it open.
  std::chrono::milliseconds ping_interval = std::chrono::seconds(15);
};

}  // namespace vouch
