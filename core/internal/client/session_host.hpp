// What a session needs from its surroundings. A wire is one connection. The host makes, measures
// and closes wires when it is told to, and decides nothing.
#pragma once

#include "core/internal/context.hpp"
#include "core/internal/shared_bytes.hpp"

namespace vouch::detail {

struct ClientCall;

using WireId = std::uint64_t;
inline constexpr WireId no_wire = 0;

/// Where a new wire may lead.
enum class DialTo { any_server, same_server };

/// What a wire's socket has done, in its own bytes.
struct WireGauge {
  std::uint64_t received = 0;
  std::uint64_t delivered = 0;  ///< Taken by the peer's kernel.
  std::size_t undelivered = 0;  ///< Sent, and not yet taken.
  bool inside_message = false;  ///< Part of one has come.
  bool retransmitting = false;  ///< The peer's kernel is late to acknowledge.
};

/// What stands in a new message's way on a wire.
struct WireLoad {
  std::size_t outgoing = 0;  ///< Bytes that our kernel has refused to take.
  std::size_t incoming = 0;  ///< Bytes still to come of a frame that has begun.
};

/// None of these calls back into the session before it returns.
class SessionHost : public Host {
 public:
  /// The host answers with Session::wire_up() or Session::wire_down().
  virtual void dial(WireId wire, DialTo where) = 0;
  /// The host may hold on to the frame, which never changes.
  virtual void send(WireId wire, const SharedBytes& frame) = 0;
  /// Ends a wire or its dialling, after sending what can be sent without waiting. The session does
  /// this to every wire in the end, also to one that is down, and hears no more of it.
  virtual void hang_up(WireId wire) = 0;

  /// This one may ask the kernel.
  virtual WireGauge gauge(WireId wire) = 0;
  /// This one is asked for every call. The host calls Session::advance() as `outgoing` shrinks.
  virtual WireLoad load(WireId /*wire*/) { return {}; }
  /// For an HTTP wire between exchanges: false if the peer has closed it.
  virtual bool still_open(WireId /*wire*/) { return true; }

  /// Whether the service has servers besides the one in use.
  virtual bool has_other_servers() const { return false; }
  /// The wire's server has fallen silent, or turns connections away.
  virtual void blame_server(WireId /*wire*/) {}

  /// The call has ended. The result's payload is valid until this returns.
  virtual void finished(std::unique_ptr<ClientCall> call, Result<ByteView> result) = 0;
};

struct SessionConfig {
  std::shared_ptr<KeySource> keys;  ///< Null for a client that makes only None calls.
  Principal owner;
  std::string service;
  /// In the binary envelope a wire carries any number of messages at once, and in the others one.
  Envelope envelope = Envelope::binary;
  std::size_t max_message_size = std::size_t{16} << 20;
  bool context_per_call = false;
  Observer* observer = nullptr;
  /// A second stream connection is made only to replace the first.
  bool single_wire = false;
};

}  // namespace vouch::detail
