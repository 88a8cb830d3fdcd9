// The owner's half of the protocol, for one event loop. Frames go in, and frames and calls come
// out.
//
//   hello.cpp    answers a hello, and stores nothing
//   opening.cpp  finds or creates the context of a request that this loop does not know
//   request.cpp  verifies, claims and dispatches
#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <unordered_map>

#include "core/internal/server/handshake_budget.hpp"
#include "core/internal/server/server_call.hpp"
#include "core/internal/store/id_hash.hpp"

namespace vouch::detail {

/// Runs the calls that a machine has accepted. Every loop of a server uses the same one.
class Dispatcher {
 public:
  virtual ~Dispatcher() = default;

  virtual bool serves(std::string_view service) const = 0;

  /// Ends the call, now or later, and throws nothing. It must hold the call to its method's level.
  virtual void dispatch(const std::shared_ptr<ServerCall>& call) = 0;

  /// The payload that shows a failure in the call's envelope. The call's payload may be gone.
  virtual Buffer fault(const ServerCall& call, const Failure& failure) = 0;

  /// Hears of what was turned away before dispatch(), for logs and metrics.
  virtual void refused(const Peer& peer, const Error& error) = 0;
};

/// What the machines of one server share. Only the atomic members change once they run.
struct ServerShared {
  std::shared_ptr<KeySource> keys;  ///< Null if the server has only None methods.
  std::shared_ptr<ContextStore> store;
  Limits limits;
  Observer* observer = nullptr;
  std::function<void(const Evidence&)> on_evidence;
  /// Passes a cancel on to the server's other loops, if it has any.
  std::function<void(const ContextId&, std::uint64_t seq)> cancel_elsewhere;
  /// If it is set: whether this process is a copy of the one that serves, as after fork().
  std::function<bool()> is_copy;

  /// New calls are answered `unavailable` and `not_executed`.
  std::atomic<bool> draining = false;
  std::atomic<std::size_t> running_calls = 0;
  std::atomic<std::size_t> running_bytes = 0;
  /// From a stream's open until both its handler and its caller are done with it.
  std::atomic<std::size_t> open_streams = 0;
  /// Of messages that are not yet verified, and wait for the store or a provider.
  std::atomic<std::size_t> unverified_bytes = 0;
  /// Of verified requests that wait for the store, and of replies that wait for a signer.
  std::atomic<std::size_t> waiting_bytes = 0;
};

/// What an envelope said of a frame, outside its protection. An intermediary may have acted on it,
/// so a frame that disagrees is refused. An empty name was not stated.
struct Route {
  Envelope envelope = Envelope::binary;
  std::string_view service;
  std::string_view caller;
  std::string_view owner;
};

class ServerMachine {
 public:
  /// A token signs slowly, and replies wait in the same queue, so strangers get only this much.
  static constexpr std::size_t max_blocked_hellos = 256;

  /// `own_store`, if given, is this loop's way to the store, in place of the shared one.
  ServerMachine(Host& host, std::shared_ptr<ServerShared> shared, Dispatcher& dispatcher,
                std::shared_ptr<ContextStore> own_store = nullptr);

  /// Answers one whole frame through `peer`, now or later. It may overwrite the frame. If the frame
  /// cannot be parsed it throws an Error and sends nothing.
  void receive(std::span<std::uint8_t> frame, const std::shared_ptr<Peer>& peer,
               const Route& route = {});

  /// Call this when the host's wake-up comes.
  void tick();
  /// Call this about once a second.
  void sweep();

  void cancel(const ContextId& context, std::uint64_t seq);
  void cancel_all(Code why);

  /// Without a desk, the requests of streams are refused as unsupported.
  void serve_streams(std::unique_ptr<StreamDesk> desk) { streams_ = std::move(desk); }
  /// Call this just before the loop's connections close.
  void close_streams();
  /// For the desk: asks for a tick() by then.
  void wake_by(Time time) { alarm_.no_later_than(time); }

  std::size_t cached_contexts() const { return contexts_.size(); }

 private:
  friend class ServerCall;
  struct Greeting;
  struct Opening;

  /// Names a running call: by its context or, at level None, by its connection.
  struct CallKey {
    ContextId context;
    std::uintptr_t peer;
    std::uint64_t seq;
    auto operator<=>(const CallKey&) const = default;
  };

  /// A stranger's frame, which counts against Limits::buffered_bytes while it lives.
  class UnverifiedFrame : public SharedBytes {
   public:
    /// Throws Error{Code::overloaded} if there is no room.
    UnverifiedFrame(std::shared_ptr<ServerShared> shared, Peer& from, ByteView frame);
    UnverifiedFrame(const UnverifiedFrame&) = delete;
    ~UnverifiedFrame() { shared_->unverified_bytes -= memory() + overhead; }

   private:
    static constexpr std::size_t overhead = 2048;  // what is kept beside it
    std::shared_ptr<ServerShared> shared_;
  };

  struct RecentKeyring {
    std::shared_ptr<const Keyring> keyring;
    Time last_current;
  };

  // hello.cpp
  void on_hello(const Hello& hello, ByteView frame, const std::shared_ptr<Peer>& peer);
  void challenge(const std::shared_ptr<Greeting>& greeting, ChallengeTerms terms);

  // opening.cpp
  void load_context(ByteView frame, const std::shared_ptr<Peer>& peer, const Route& route);
  void unseal(const std::shared_ptr<Opening>& opening);
  void try_keyring(const std::shared_ptr<Opening>& opening);
  void try_secret(const std::shared_ptr<Opening>& opening, const Secret& from_provider);
  void create_context(const std::shared_ptr<ServerCall>& call, const Opening& opening,
                      std::shared_ptr<const ContextRecord> record);
  std::shared_ptr<ServerContext> make_context(std::shared_ptr<const ContextRecord> record);

  // request.cpp
  void on_plain(const PlainRequest& request, const std::shared_ptr<Peer>& peer, const Route& route);
  void on_request(const Request& request, std::span<std::uint8_t> frame,
                  const std::shared_ptr<Peer>& peer, const Route& route);
  std::shared_ptr<ServerCall> verify(const std::shared_ptr<ServerContext>& context,
                                     const RecordHeader& header, std::span<std::uint8_t> record,
                                     const std::shared_ptr<Peer>& peer, const Route& route);
  void check_room_to_wait(const ServerCall& call) const;
  void claim(const std::shared_ptr<ServerCall>& call);
  void on_claim(const std::shared_ptr<ServerCall>& call, const Claim& claim);
  void on_won(const std::shared_ptr<ServerCall>& call, bool ended);
  void on_cancel(const std::shared_ptr<ServerCall>& call);
  void on_probe(const std::shared_ptr<ServerCall>& call);
  void await_original(ServerCall& duplicate);
  void run(const std::shared_ptr<ServerCall>& call);
  void run_for_stream(const std::shared_ptr<ServerCall>& call);

  // server_machine.cpp
  ContextStore& store() const { return own_store_ ? *own_store_ : *shared_->store; }
  void refuse(Peer& peer, std::uint64_t number, const Error& error);
  void turn_down(ServerCall& call, Code code, const std::string& message);
  std::shared_ptr<const Keyring> current_keyring();
  std::shared_ptr<ServerCall> find_running(const CallKey& key) const;
  void forget_running(ServerCall& call);
  static CallKey key_of(const ServerCall& call, std::uint64_t seq);
  static Error forged();
  static void check_route(const Route& route, std::string_view service, std::string_view caller,
                          std::string_view owner);

  /// Runs `step`. If it throws, the message gets a refusal.
  template <class Step>
  void or_refuse(Peer& peer, std::uint64_t number, Step step) {
    const Result<void> result = attempt([&] { step(); });
    if (!result) refuse(peer, number, result.error());
  }

  /// A callback for the store, which gives its value to `step` on the loop. `from` has the peer_
  /// and header_ to refuse to if either of them fails, and a host_ that keeps this machine alive.
  template <class T, class From, class Step>
  Done<T> resume(std::shared_ptr<From> from, Step step) {
    return resume_with_result<T>(std::move(from),
                                 [step](const std::shared_ptr<From>& from, Result<T>& result) {
                                   step(from, result.value());
                                 });
  }

  /// The same, for a step that takes the store's failure too.
  template <class T, class From, class Step>
  Done<T> resume_with_result(std::shared_ptr<From> from, Step step) {
    return [this, from = std::move(from), step](Result<T> result) {
      const auto go = [this, step](const std::shared_ptr<From>& from, Result<T>& result) {
        or_refuse(*from->peer_, from->header_.seq, [&] { step(from, result); });
      };
      if (host_.on_loop()) return go(from, result);
      host_.post([go, from, result = std::move(result)]() mutable { go(from, result); });
    };
  }

  Host& host_;
  const std::shared_ptr<ServerShared> shared_;
  const std::shared_ptr<ContextStore> own_store_;
  Dispatcher& dispatcher_;
  Alarm alarm_;
  HandshakeBudget budget_;
  std::size_t blocked_hellos_ = 0;  // waiting for a provider that may block
  std::unordered_map<ContextId, std::shared_ptr<ServerContext>, ContextIdHash> contexts_;
  std::map<CallKey, std::weak_ptr<ServerCall>> running_;  // calls that outlived dispatch()
  std::deque<RecentKeyring> keyrings_;                    // newest first
  std::unique_ptr<StreamDesk> streams_;
  Buffer control_scratch_;  // of the reply that is being sealed
};

}  // namespace vouch::detail
