// The caller's half of the protocol, for one service of one owner, over one link.
//
//   session.cpp    the queue of calls, the link, deadlines and resending
//   handshake.cpp  hello and challenge; confirming, renewing and closing contexts
//   call.cpp       sealing requests, and what replies and refusals mean for an outcome (rule 5)
//   cancel.cpp     cancelling
#pragma once

#include <deque>
#include <map>

#include "core/internal/client/client_call.hpp"

namespace vouch::detail {

/// None of these calls back into the session before it returns.
class SessionHost : public Host {
 public:
  /// Asks for a link. The host answers with link_up() or link_failed(), pausing between tries.
  virtual void connect() = 0;
  /// Copies the frame. Only called while the link is up.
  virtual void send(ByteView frame) = 0;
  /// Bytes that were sent and that the network has not yet taken. The host calls link_drained()
  /// as they go.
  virtual std::size_t backlog() const { return 0; }
  /// The call has ended. The result's payload is valid until this returns.
  virtual void finished(std::unique_ptr<ClientCall> call, Result<ByteView> result) = 0;
};

struct SessionConfig {
  std::shared_ptr<KeySource> keys;  ///< Null for a client that makes only None calls.
  Principal owner;
  std::string service;
  Envelope envelope = Envelope::binary;
  std::size_t max_message_size = std::size_t{16} << 20;
  bool context_per_call = false;
  Observer* observer = nullptr;
};

class Session {
 public:
  /// Calls on the wire at once. Later ones wait their turn, up to max_waiting of them.
  static constexpr std::size_t max_in_flight = 4096;
  static constexpr std::size_t max_waiting = 65'536;
  /// They also wait while the link is this far behind.
  static constexpr std::size_t max_backlog = 4 << 20;

  Session(SessionHost& host, SessionConfig config);

  /// Ends with exactly one SessionHost::finished(), by the call's deadline.
  void start(std::unique_ptr<ClientCall> call, Time now);
  /// Ends the call soon. If it has left, the owner is asked to stop it and say whether it ran.
  void cancel(std::uint64_t id);

  void link_up();
  void link_drained() { pump(host_.now()); }
  /// The link broke. Calls go on over the next one.
  void link_lost(const Error& why);
  /// No link could be made. Calls that have not left fail, and the others keep trying.
  void link_failed(const Error& why);

  /// Takes one whole frame, which it may overwrite. Throws an Error if it cannot be parsed.
  void receive(std::span<std::uint8_t> frame, Time now);
  /// The message with this number will get no answer, though the link is still up.
  void answer_lost(std::uint64_t number, const Error& why);
  /// The same, but not one byte of its latest sending has left.
  void not_sent(std::uint64_t number, const Error& why);
  bool awaits(std::uint64_t number) const;

  /// Call this when the host's wake-up comes.
  void tick();
  /// Call this after dropping the wake-up of a session that is idle.
  void forget_wake_up() { alarm_.reset(); }

  /// Gives back the calls that have not left, and all later ones, to be tried elsewhere.
  void drain();
  /// Fails every call, and tells the owner to free the context if the link is up.
  void close(const Error& why);

  /// Whether it waits for nothing.
  bool idle() const { return flights_.empty() && !anything_waits(); }
  /// Whether a message is overdue, so that a working link would have answered its resending.
  bool expects_traffic() const;

 private:
  enum class Link { down, connecting, up };
  using CallPtr = std::unique_ptr<ClientCall>;
  struct Greeting;

  /// New contexts that one call may try.
  static constexpr unsigned max_reseals = 6;

  // session.cpp
  bool anything_waits() const { return !waiting_.empty() || !waiting_plain_.empty(); }
  void enqueue(CallPtr call, bool first);
  void pump(Time now);
  void transmit(ByteView frame, Resend& resend, Time now);
  void resend(ClientCall& call, Time now);
  bool is_due(Resend& resend, Time now);
  bool retry_later(Resend& resend, Code refusal, Time now);
  void fail(CallPtr call, Code code, const std::string& message,
            Outcome outcome = Outcome::not_executed, bool authenticated = false,
            const std::string& details = {});
  void fail_waiting(std::deque<CallPtr>& queue, const Error& error, bool try_elsewhere = false);
  void abandon(std::uint64_t seq, Code code, const std::string& message);
  CallPtr land(std::uint64_t seq);
  void expire(Time now);
  std::string overdue_message(const ClientCall& call) const;

  // handshake.cpp
  bool context_ready(Time now);
  void greet();
  void on_challenge(const Challenge& challenge, ByteView frame);
  void adopt(std::shared_ptr<ClientContext> context);
  bool on_hello_refused(std::uint64_t number, const Error& error, Time now);
  void fail_greeting(const Error& error);
  void tick_greeting(Time now);
  void on_ping_failed(const ClientContext& context, const Error& error);
  void retire(const ClientContext& context);
  void close_if_unused(const std::shared_ptr<ClientContext>& context);

  // call.cpp
  void launch(CallPtr call, std::shared_ptr<ClientContext> context, Time now);
  std::uint64_t launch_control(RequestKind kind, Level level, std::uint64_t target,
                               std::shared_ptr<ClientContext> context, Time deadline);
  void sign(ClientCall& call);
  static Contents signed_contents(const ClientCall& call);
  ClientCall* in_flight(std::uint64_t seq) const;
  void seal(ClientCall& call, const Contents& contents, Time now);
  void on_reply(const Reply& reply, std::span<std::uint8_t> frame, Time now);
  void check_signature(ClientCall& call, const Contents& reply, const ReplyControl& control);
  void on_plain_reply(const PlainReply& reply);
  void conclude(std::uint64_t seq, const ReplyControl& control, ByteView payload);
  void on_refusal(std::uint64_t number, const Error& error, Time now);
  bool reseal(CallPtr& call);
  void lose_plain(std::uint64_t number, const Error& why);

  // cancel.cpp
  void fail_cancelled(CallPtr call, bool authenticated);
  void on_cancel_answered(std::uint64_t target, const ReplyControl& control);

  SessionHost& host_;
  const SessionConfig config_;
  Alarm alarm_;
  Link link_ = Link::down;
  std::string last_trouble_;
  bool draining_ = false;

  std::deque<CallPtr> waiting_;  // for a context, a link or their turn
  std::deque<CallPtr> waiting_plain_;
  std::map<std::uint64_t, CallPtr> flights_;  // by seq

  // One counter numbers all messages, whatever their context, so one ack serves every context.
  std::uint64_t next_number_ = 1;
  NumberSet done_;
  Buffer scratch_;

  std::shared_ptr<ClientContext> context_;  // where new calls go
  std::shared_ptr<Greeting> greeting_;
  std::uint64_t ping_ = 0;
};

}  // namespace vouch::detail
