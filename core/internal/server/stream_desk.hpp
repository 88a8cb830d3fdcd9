// Where a server's machine meets its streams, which are a layer of their own
// (core/internal/stream/).
#pragma once

#include "core/internal/control.hpp"
#include "core/internal/host.hpp"

namespace vouch::detail {

class ServerCall;

/// The streams of one event loop.
class StreamDesk {
 public:
  virtual ~StreamDesk() = default;

  /// Takes an open or a step that has been verified and claimed, and ends it now or later.
  /// It throws nothing.
  virtual void take(const std::shared_ptr<ServerCall>& call) = 0;
  /// Called on each of the machine's wake-ups. Returns when it wants the next.
  virtual Time tick(Time now) = 0;
  /// Cancels every handler.
  virtual void cancel_all(Code why) = 0;
  /// Tells every caller that can be told that its stream has ended, and lets go of them all.
  virtual void close() = 0;
};

/// What the handler of a stream reports to, in place of a reply.
class HandlerSink {
 public:
  virtual ~HandlerSink() = default;

  /// As ServerCall::hold().
  virtual void hold(std::size_t bytes) = 0;
  virtual void handler_started() = 0;
  /// Throws an Error, and leaves the call open, if this is a success and the stream may not end so.
  virtual void handler_ended(const ReplyControl& control, Buffer result) = 0;
  /// Whether a shutdown has begun. A handler that has been told so cannot end its stream cleanly.
  virtual bool tell_of_shutdown() = 0;
};

}  // namespace vouch::detail
