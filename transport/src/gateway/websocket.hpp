// WebSocket (RFC 6455), as a filter. The binary messages of a connection carry one stream of bytes,
// and where each message ends means nothing. This header keeps Beast out of every other file.
#pragma once

#include "transport/internal/asio.hpp"
#include "transport/src/filter.hpp"
#include "transport/src/http/parser.hpp"
#include "vouch/transport/gateway.hpp"

namespace vouch::detail {

/// Whether the request asks for WebSocket, rightly or not.
bool asks_for_websocket(const HttpHead& request);

/// The server's end, which first sends the answer to `request`. `options` is empty at an address
/// that takes no upgrade. Throws an Error if the request must be refused.
std::unique_ptr<Filter> accept_websocket(const Strand& strand, const HttpHead& request,
                                         const std::optional<WebSocketOptions>& options);
/// The HTTP status with which to refuse a handshake.
unsigned websocket_refusal_status(const Error& why);

/// The client's end. `request` is its first line and headers, without those of WebSocket itself and
/// without the blank line.
std::unique_ptr<Filter> open_websocket(const Strand& strand, std::string request);

}  // namespace vouch::detail
