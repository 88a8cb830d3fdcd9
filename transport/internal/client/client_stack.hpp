// The client side of the transport. It decides nothing: the machines in core/ say what to do, and
// it reports what its sockets did.
//
//   Stack           one for each vouch::Client: its strand, keys and channels
//   Doorway         calls on their way into the strand and out of it
//   ServiceChannel  one service of one owner: its servers' addresses, and a lane for each
//   Lane            one session's host: its timer, its diallers and its links
//   Link            one connection, which carries frames or HTTP exchanges
#pragma once

#include "core/internal/client/session.hpp"
#include "transport/internal/blocking_pool.hpp"
#include "transport/internal/client/channel.hpp"
#include "transport/internal/client/gateway.hpp"
#include "transport/internal/client/pending_call.hpp"
#include "transport/internal/client/trace.hpp"
#include "transport/internal/tls/tls_source.hpp"

namespace vouch::detail {

using Lookup = std::function<void(const Address&, Done<std::vector<Endpoint>>)>;

struct ClientSettings {
  std::shared_ptr<KeySource> keys;
  std::size_t max_message_size = std::size_t{16} << 20;
  bool context_per_call = false;
  TlsSource tls;
  std::function<void(const Error&)> on_key_trouble;
  /// Finds the endpoints of a host name, and answers on any thread. The default is the system's.
  Lookup lookup;
  Trace trace;
  Gateway gateway{};
};

/// Thread-safe, except where it says otherwise.
class ClientStack {
 public:
  static std::shared_ptr<ClientStack> create(const asio::any_io_executor& executor,
                                             ClientSettings settings);
  virtual ~ClientStack() = default;

  /// Call this first, if at all. `loop` owns the executor's context, which a thread of its own
  /// runs. The stack keeps it from being freed, though not from being shut down.
  virtual void keep_loop(std::shared_ptr<void> loop) = 0;

  /// Callers with the same arguments share a channel, and so its connections and contexts.
  virtual std::shared_ptr<Channel> channel(const std::vector<Address>& addresses,
                                           const Principal& owner, Envelope envelope) = 0;
  /// One that is shared with nobody, uses one connection at a time, and closes when it is let go.
  virtual std::shared_ptr<Channel> own_channel(const std::vector<Address>& addresses,
                                               const Principal& owner, Envelope envelope) = 0;

  /// Set if nothing runs the executor any more, so that a call would never complete.
  virtual std::optional<Error> stranded() const = 0;
  /// The call ends by `timeout` or its own deadline, and never before this returns.
  virtual void start(const std::shared_ptr<Channel>& channel, std::unique_ptr<PendingCall> call,
                     Duration timeout) = 0;
  virtual void cancel(std::shared_ptr<Channel> channel, std::uint64_t id,
                      CancelScope scope = CancelScope::any) = 0;
  /// Fails all calls, now and later, and waits for blocking work that has started.
  virtual void close() = 0;

  virtual std::uint64_t next_call_id() = 0;
  virtual const Strand& strand() const = 0;
  virtual const ClientSettings& settings() const = 0;
  virtual const std::shared_ptr<BlockingPool>& pool() const = 0;

  /// On the strand: takes in changed keys, at most once a second. Each call does this too.
  virtual void watch_keys(Time now) = 0;
  /// Set it on the strand. It runs there as the stack closes, while calls can still be started.
  std::function<void()> before_close;
};

}  // namespace vouch::detail
