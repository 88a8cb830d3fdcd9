// One TLS connection, as a filter between bytes. So the code above it is the same with and without
// TLS, and is compiled once.
#pragma once

#include <string>

#include "transport/internal/tls/tls_source.hpp"
#include "vouch/core/detail/buffer.hpp"

struct ssl_st;

namespace vouch::detail {

/// Failures throw an Error. `wire` gets whatever must be sent, even then.
class TlsSession {
 public:
  /// A client gives the host that the server's certificate must name. A server gives none.
  TlsSession(const TlsContext& context, const std::string& host);

  /// Takes bytes from the network, and appends to `plain` what they complete. A client starts its
  /// handshake by calling this with none.
  void receive(ByteView bytes, Buffer& plain, Buffer& wire);
  /// Requires ready().
  void send(ByteView plain, Buffer& wire);
  void send_end(Buffer& wire);

  bool ready() const;
  /// Whether the peer has said that it will send no more.
  bool ended() const;

 private:
  void take_output(Buffer& wire);
  [[noreturn]] void fail() const;

  std::unique_ptr<ssl_st, void (*)(ssl_st*)> ssl_;
};

}  // namespace vouch::detail
