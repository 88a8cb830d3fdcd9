// The caller's half of the protocol, for one service of one owner at one server. It passes events
// to the machines in core/src/client/, each of which uses only those above it:
//
//   Liveness      whether one wire is alive, in doubt or dead
//   Wires         which wire a message takes, and when to dial another
//   remedy_for()  what a refusal or a loss calls for
//   Courier       the messages in flight: sealing, sending, and sending again when told to
//   Waiting       the calls that are not yet sealed
//   Contexts      a context that is known to work where a call will go
//   Prober        asking after quiet wires and overdue messages
//   Answers       what replies, refusals and broken wires mean for an outcome (rule 5)
//   Canceller     stopping a call
#pragma once

#include "core/internal/client/client_call.hpp"

namespace vouch::detail {

/// Which calls a cancel may stop.
enum class CancelScope { any, only_unsent };

class Session {
 public:
  /// Calls on the wire at once. Later ones wait their turn, up to max_waiting of them.
  static constexpr std::size_t max_in_flight = 16'000;
  static constexpr std::size_t max_waiting = 65'536;
  /// They also wait while their wire is this far behind.
  static constexpr std::size_t max_backlog = 4 << 20;

  Session(SessionHost& host, SessionConfig config);
  ~Session();

  /// Ends with exactly one SessionHost::finished(), by the call's deadline.
  void start(CallPtr call, Time now);
  /// Ends the call soon. If it has left, the owner is asked to stop it and say whether it ran.
  void cancel(std::uint64_t id, CancelScope scope = CancelScope::any);

  void wire_up(WireId wire);
  /// It broke, or could not be made.
  void wire_down(WireId wire, const Error& why);
  /// The answer that comes next is this HTTP wire's last.
  void wire_spent(WireId wire);
  /// Takes one whole frame, which it may overwrite. Throws an Error if it cannot be parsed.
  void receive(WireId wire, std::span<std::uint8_t> frame, Time now);
  /// What came in place of this message's answer is none.
  void answer_lost(WireId wire, std::uint64_t number, const Error& why);
  /// The same, and it says that the server did not read the message.
  void went_unread(WireId wire, std::uint64_t number, const Error& why);

  /// Sends what has become possible. Call it after start() and receive(), or a batch of them.
  void advance(Time now);
  /// Call this when the host's wake-up comes.
  void tick();
  /// Call this after dropping the wake-up of a session that is idle.
  void forget_wake_up();

  /// Gives back the calls that have not left, and all later ones, to be tried elsewhere. A session
  /// also does this by itself, when its server says that it is closing.
  void drain();
  bool draining() const;
  /// Fails every call, tells the owner to free the contexts if a wire is up, and hangs up.
  void close(const Error& why);
  /// For a copy that fork() made: fails every call as `unknown`, and hangs up without a word.
  void disown(const Error& why);

  /// Whether it waits for nothing.
  bool idle() const;

 private:
  class Machines;
  const std::unique_ptr<Machines> machines_;
};

}  // namespace vouch::detail
