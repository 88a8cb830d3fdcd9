// A layer between a socket's bytes and those of the protocol above it, such as TLS. It does no I/O,
// so the code above is the same with and without it, and is compiled once.
#pragma once

#include <memory>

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
  /// Sends something that the peer's own filter swallows, if the protocol has such a thing.
  virtual void keep_alive(Buffer& /*wire*/) {}

  /// Whether the handshake is done.
  virtual bool ready() const = 0;
  /// Whether the peer has said that it will send no more.
  virtual bool ended() const = 0;
};

/// `upper` begins its handshake when `lower` has finished its own. `lower` may be null.
std::unique_ptr<Filter> stack_filters(std::unique_ptr<Filter> lower, std::unique_ptr<Filter> upper);

}  // namespace vouch::detail
