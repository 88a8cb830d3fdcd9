// The server side of the transport.
//
//   ServerStack  one for each vouch::Server: its listeners, event loops and shutdown
//   Worker       one event loop: a state machine, and the connections that feed it
//   Connection   one accepted socket
#pragma once

#include <thread>

#include "core/internal/server/server_machine.hpp"
#include "transport/internal/address.hpp"
#include "transport/internal/byte_budget.hpp"
#include "transport/internal/http/site.hpp"
#include "transport/internal/key_watcher.hpp"
#include "transport/internal/redis/shared_store.hpp"

namespace vouch::detail {

class Listener;
class Worker;
class OwnLoop;

struct ServerSettings {
  std::shared_ptr<KeySource> keys;
  std::shared_ptr<ContextStore> store;  ///< Null for the embedded one.
  Limits limits;
  std::size_t threads = 1;
  std::size_t blocking_threads = 4;
  std::function<void(const Error&)> on_key_trouble;
  std::function<void(const Evidence&)> on_evidence;
  /// Called on the first loop, for whatever else reloads.
  std::function<void()> each_second;
  /// If it is set, it takes the place of `store`.
  std::optional<SharedStoreSettings> shared_store;
};

/// What a server's workers share.
struct WorkerShared : ServerShared {
  std::shared_ptr<Dispatcher> dispatcher;
  /// Slow keys and blocking handlers have a pool each, so that neither waits behind the other.
  std::shared_ptr<BlockingPool> key_pool;
  std::shared_ptr<BlockingPool> handler_pool;
  std::shared_ptr<BlockingPool> sideline_pool;  ///< With a thread for each loop.
  std::function<void(const Error&)> on_store_refused;
  ByteBudget buffers;
  std::atomic<std::size_t> connections = 0;
  /// The server is gone, and its handlers must not start.
  std::atomic<bool> destroyed = false;
};

/// Its methods are thread-safe, except that listen() and start() come first, on one thread.
class ServerStack : public std::enable_shared_from_this<ServerStack> {
 public:
  static std::shared_ptr<ServerStack> create(const asio::any_io_executor& executor,
                                             ServerSettings settings,
                                             std::shared_ptr<Dispatcher> dispatcher);
  ServerStack(const asio::any_io_executor& executor, ServerSettings settings,
              std::shared_ptr<Dispatcher> dispatcher);

  /// Binds at once. Returns the address with its real port. Throws an Error.
  /// `site` is for an http: or https: address.
  Address listen(Address address, Site site = {});
  /// Starts to accept. `stopped` is called on the strand, once the server has shut down.
  void start(std::function<void()> stopped);
  /// Takes no new calls, lets running ones finish, cancels those that do not, and stops in time.
  void shutdown(Duration grace);
  /// Stops at once, and waits for the threads that it started. It must not run on one of them.
  void destroy();

  /// What made the server stop by itself, or null. Read it on the strand.
  const std::exception_ptr& failure() const { return failure_; }
  const Strand& strand() const { return strand_; }
  const std::shared_ptr<WorkerShared>& shared() const { return shared_; }
  const std::vector<std::shared_ptr<Worker>>& workers() const { return workers_; }

 private:
  void watch_files();
  void watch_shutdown();
  void stop_here();
  void fail(const Error& error);
  void on_each_worker(void (Worker::*step)());

  const Strand strand_;
  const std::shared_ptr<WorkerShared> shared_;
  std::vector<std::shared_ptr<OwnLoop>> own_loops_;
  std::vector<std::shared_ptr<Worker>> workers_;  // the first shares the strand
  std::vector<std::shared_ptr<Listener>> listeners_;

  const std::shared_ptr<BlockingPool> reload_pool_;  // a revocation waits for nothing
  KeyWatcher watcher_;
  const std::function<void()> each_second_;
  Timer watch_timer_;
  Timer shutdown_timer_;
  Time cancel_at_ = never;
  Time stop_at_ = never;
  std::function<void()> stopped_;
  std::exception_ptr failure_;
  bool has_stopped_ = false;
};

}  // namespace vouch::detail
