// What a server offers at one address that speaks HTTP.
#pragma once

#include <optional>
#include <string>

#include "transport/internal/tls/tls_source.hpp"
#include "vouch/transport/gateway.hpp"

namespace vouch::detail {

struct PageRequest {
  std::string_view name;  ///< The last part of the path, decoded.
  std::string_view query;
  std::string_view url;  ///< Without the query, as the request's headers tell it. Printable.
};

struct Page {
  unsigned status = 200;
  std::string body;
  std::string_view content_type = "text/plain; charset=utf-8";
};

/// Answers a GET, or gives nothing for "not found". Any of the server's loops may call it.
using Pages = std::function<std::optional<Page>(const PageRequest&)>;

struct Site {
  Pages pages;
  bool takes_calls = true;
  TlsSource tls;  ///< Used only at an https: or wss: address.
  /// Listening clears it, except at a ws: or wss: address.
  std::optional<WebSocketOptions> websocket{};
};

}  // namespace vouch::detail
