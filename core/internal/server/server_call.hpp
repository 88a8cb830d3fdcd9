// A request that the owner has accepted, from its claim to its reply.
#pragma once

#include <vector>

#include "core/internal/server/stream_desk.hpp"
#include "core/internal/store/context_store.hpp"

namespace vouch::detail {

class ServerMachine;

/// Where answers go: a connection, or one HTTP exchange. Each frame from it gets exactly one.
class Peer {
 public:
  virtual ~Peer() = default;
  /// Called on the loop. It copies the frame, and does not call back into the machine.
  virtual void send(ByteView frame) = 0;
  /// The same, for a frame that it may hold on to.
  virtual void send_shared(const SharedBytes& frame) { send(frame.view()); }
  /// Makes a part of the frame that is being received outlast ServerMachine::receive().
  virtual SharedBytes keep(ByteView part) { return Buffer(part); }
  /// The network address, for logs.
  virtual std::string address() const = 0;

  /// Whether a stream has used it. A shutdown goes on serving such a peer while streams are open.
  bool carries_streams = false;
};

/// The owner's end of a context, on one event loop.
struct ServerContext : Context {
  using Context::Context;

  std::shared_ptr<StoredContext> stored;
  Time loaded;
  Time last_used;
};

/// Use it only on its loop. A dispatcher ends it with reply() or fail(), exactly once.
class ServerCall : public std::enable_shared_from_this<ServerCall> {
 public:
  ServerCall(ServerMachine& machine, std::shared_ptr<Peer> peer, const RecordHeader& header);
  ~ServerCall() { count_waiting(0); }

  RequestKind kind() const { return control_.kind; }
  Level level() const { return header_.level; }
  Envelope envelope() const { return header_.envelope; }
  std::string_view service() const { return context_ ? context_->record().service : service_; }
  /// Proven, unless the level is None: then it is a claim, and may be empty.
  const Principal& caller() const { return context_ ? context_->record().caller : claimed_caller_; }
  Metadata& metadata() { return control_.metadata; }
  Time arrived() const { return arrived_; }
  Time deadline() const { return control_.timeout ? arrived_ + *control_.timeout : never; }
  const Peer& peer() const { return *peer_; }
  Host& host() const { return *host_; }

  /// Valid until Dispatcher::dispatch() returns.
  ByteView payload() const { return payload_; }
  /// The payload, for longer than that. Afterwards payload() lasts only as long as the result.
  SharedBytes take_payload();

  /// Counts memory that the call will keep, beside its payload, after dispatch() has returned.
  /// Throws Error{Code::overloaded} if there is no room.
  void hold(std::size_t bytes);

  /// Call this just before the handler starts. The outcome is `executed` from then on (rule 5).
  void mark_started() {
    started_ = true;
    if (sink_) sink_->handler_started();
  }
  Outcome outcome() const { return started_ ? Outcome::executed : Outcome::not_executed; }

  /// Throws an Error, and leaves the call open, if the result and metadata do not fit a message.
  void reply(Buffer payload, const Metadata& metadata = {});
  /// If the details and metadata do not fit a message, they are left out and `message` says so.
  void fail(Code code, std::string_view message, const std::string& details = {},
            const Metadata& metadata = {});

  /// Set this to hear, at most once, that the caller has cancelled or that the deadline has passed.
  /// It must not end the call before it returns.
  std::function<void()> on_cancel;
  /// Code::cancelled, Code::deadline_exceeded or, in a shutdown, Code::unavailable.
  std::optional<Code> cancelled() const { return cancelled_; }
  void cancel(Code why);

  /// Null at level None.
  const std::shared_ptr<ServerContext>& context() const { return context_; }
  /// For a stream's open: the call that its handler sees, which lasts as long as the stream. It
  /// takes over the metadata, and holds on to no connection.
  std::shared_ptr<ServerCall> for_handler(std::shared_ptr<HandlerSink> sink, ByteView payload,
                                          std::optional<std::chrono::milliseconds> timeout);
  /// Null unless for_handler() made this call.
  const std::shared_ptr<HandlerSink>& sink() const { return sink_; }

 private:
  friend class ServerMachine;

  /// What a signed request leaves behind for its reply.
  struct SignedRequest {
    Digest hash;
    std::optional<Evidence> evidence;
  };

  /// Keeps the payload, and counts the request, until the store has answered.
  void wait_for_store();
  /// Sets this call's part of ServerShared::waiting_bytes.
  void count_waiting(std::size_t bytes);
  void fail(const Failure& failure, const Metadata& metadata = {});
  void check_size(std::size_t size, const Metadata& metadata) const;
  void answer(const ReplyControl& control, Buffer payload = {});
  void sign_and_send(Buffer control, Buffer payload);
  void send(ByteView control, ByteView signature, Buffer payload);
  void deliver(const SharedBytes& frame);

  ServerMachine& machine_;
  const std::shared_ptr<Host> host_;  // keeps machine_ alive
  const std::shared_ptr<Peer> peer_;
  std::vector<std::shared_ptr<Peer>> waiters_;  // where duplicates came from
  const RecordHeader header_;
  const Time arrived_;

  std::shared_ptr<ServerContext> context_;  // null at level None, which has the next two
  std::string service_;
  Principal claimed_caller_;

  RequestControl control_;
  RequestTag request_tag_{};
  ByteView payload_;
  SharedBytes kept_payload_;
  std::size_t held_bytes_ = 0;
  std::size_t waiting_bytes_ = 0;
  std::unique_ptr<SignedRequest> signed_;
  std::shared_ptr<HandlerSink> sink_;

  bool claim_answered_ = false;
  bool claim_won_ = false;
  bool started_ = false;
  bool answered_ = false;
  std::optional<std::size_t> running_bytes_;  // set while the machine lists it as running
  std::optional<Code> cancelled_;
};

}  // namespace vouch::detail
