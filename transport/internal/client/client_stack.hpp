// The client side of the transport.
//
//   ClientStack  one for each vouch::Client: its strand, keys and channels
//   Channel      one service of one owner, at any number of servers: lookup, spreading, failover
//   Lane         one session, and the link that it runs over: dialling and reconnecting
//   Link         one server: a stream, or a pool of HTTP connections
#pragma once

#include <atomic>
#include <map>
#include <tuple>

#include "transport/internal/address.hpp"
#include "transport/internal/client/pending_call.hpp"
#include "transport/internal/client/trace.hpp"
#include "transport/internal/key_watcher.hpp"
#include "transport/internal/tls/tls_source.hpp"

namespace vouch::detail {

class Channel;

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
};

class ClientStack : public std::enable_shared_from_this<ClientStack> {
 public:
  static std::shared_ptr<ClientStack> create(const asio::any_io_executor& executor,
                                             ClientSettings settings);
  ClientStack(const asio::any_io_executor& executor, ClientSettings settings);

  // These four are thread-safe.

  /// Callers with the same arguments share a channel, and so its connections and contexts.
  std::shared_ptr<Channel> channel(const std::vector<Address>& addresses, const Principal& owner,
                                   Envelope envelope);
  /// The call ends by `timeout` or its own deadline, and never before this returns.
  void start(const std::shared_ptr<Channel>& channel, std::unique_ptr<PendingCall> call,
             Duration timeout);
  void cancel(std::shared_ptr<Channel> channel, std::uint64_t id);
  /// Fails all calls, now and later, and waits for blocking work that has started.
  void close();

  std::uint64_t next_call_id() { return next_id_.fetch_add(1, std::memory_order_relaxed); }
  const Strand& strand() const { return strand_; }
  const ClientSettings& settings() const { return settings_; }
  const std::shared_ptr<BlockingPool>& pool() const { return pool_; }

  // The rest is for channels and lanes, on the strand.

  /// Queues a call that has ended. Completing it at once would run the application's code in the
  /// middle of a state machine's step.
  void finish(std::unique_ptr<PendingCall> call);
  /// Runs `step`, and then completes the calls that it ended.
  template <class Step>
  void then_complete(Step step) {
    const bool nested = std::exchange(will_complete_, true);
    step();
    if (!nested) complete_finished();
  }
  /// Like then_complete(), but they complete in a later turn.
  template <class Step>
  void without_completing(Step step) {
    const bool nested = std::exchange(will_complete_, true);
    step();
    will_complete_ = nested;
    if (!nested) post_completion();
  }

  /// Whether calls must wait because the keys are long out of date, and are being reloaded.
  bool awaits_keys() const { return awaits_keys_; }
  static Error closed_error();

 private:
  using ChannelKey = std::tuple<std::string, Principal, Envelope>;

  void start_here(Channel& channel, std::unique_ptr<PendingCall> call, Time now);
  void watch_keys(Time now);
  void complete_finished();
  void post_completion();
  std::vector<std::shared_ptr<Channel>> all_channels();
  void close_here();

  const Strand strand_;
  const ClientSettings settings_;
  const std::shared_ptr<BlockingPool> pool_;
  std::atomic<std::uint64_t> next_id_ = 1;

  std::mutex mutex_;  // for the next two
  std::map<ChannelKey, std::shared_ptr<Channel>> channels_;
  bool accepts_channels_ = true;

  KeyWatcher watcher_;
  Time keys_polled_{};
  bool awaits_keys_ = false;
  bool closed_ = false;
  std::vector<std::unique_ptr<PendingCall>> finished_;
  std::vector<std::unique_ptr<PendingCall>> completing_;
  bool will_complete_ = false;
  bool completion_posted_ = false;
};

}  // namespace vouch::detail
