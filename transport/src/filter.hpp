// A layer between a socket's bytes and those of the protocol above it, such as TLS. It does no I/O,
// so the code above is the same with and without it, and is compiled once.
#pragma once

#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {

/// Failures throw an Error. `wire` gets whatever must be sent, even then.
class Filter {
 public:
  virtual ~Filter() = default;

  /// Takes bytes from the network, and appends to `plain` what they complete. A client starts its
  /// handshake by calling this with none.
  virtual void receive(ByteView bytes, Buffer& plain, Buffer& wire) = 0;
  /// Requires ready().
  virtual void send(ByteView plain, Buffer& wire) = 0;
  virtual void send_end(Buffer& wire) = 0;

  /// Whether the handshake is done.
  virtual bool ready() const = 0;
  /// Whether the peer has said that it will send no more.
  virtual bool ended() const = 0;
};

}  // namespace vouch::detail
