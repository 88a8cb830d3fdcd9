// One event loop of a server.
#pragma once

#include <unordered_map>

#include "transport/internal/asio_host.hpp"
#include "transport/internal/fork.hpp"
#include "transport/internal/server/server_loop.hpp"
#include "transport/internal/server/server_stack.hpp"
#include "transport/src/byte_budget.hpp"
#include "transport/src/filter.hpp"
#include "transport/src/redis/shared_store.hpp"
#include "transport/src/server/pace.hpp"

namespace vouch::detail {

namespace stream {
class StreamDirectory;
}

/// What a server's workers share.
struct WorkerShared : ServerShared {
  WorkerShared(const ServerSettings& settings, std::shared_ptr<Dispatcher> calls);

  ServerUsage usage() const;

  const std::shared_ptr<Dispatcher> dispatcher;
  /// Slow keys and blocking handlers have a pool each, so that neither waits behind the other.
  const std::shared_ptr<BlockingPool> key_pool;
  const std::shared_ptr<BlockingPool> handler_pool;
  const std::shared_ptr<BlockingPool> sideline_pool;  ///< With a thread for each loop.
  const std::shared_ptr<stream::StreamDirectory> streams;
  std::function<void(const Error&)> on_store_refused;
  ForkWatch fork;  ///< Set when the server starts.
  ByteBudget buffers;
  const std::shared_ptr<ByteBudget> replies_to_store = std::make_shared<ByteBudget>();
  std::atomic<std::size_t> connections = 0;
  /// The server is gone, and its handlers must not start.
  std::atomic<bool> destroyed = false;
};

/// An accepted socket. Its worker calls these on the loop.
class Connection {
 public:
  virtual ~Connection() = default;

  /// Holds the peer to the time limits. Returns false once the connection is closed. It is called
  /// at least once a second, and every few milliseconds during a shutdown.
  virtual bool sweep(Time now) = 0;
  /// Tells the peer to send no more calls, and closes when those that it sent are answered.
  virtual void drain() = 0;
  virtual void close() = 0;
};

/// Apart from Host's thread-safe methods, use it only on its strand.
class Worker final : public AsioHost<ServerLoop> {
 public:
  /// `store` is null unless the server shares one with its replicas.
  Worker(const Strand& strand, std::shared_ptr<WorkerShared> shared,
         std::shared_ptr<SharedStore> store = nullptr);

  void start();
  void drain();
  void cancel_calls() { machine_.cancel_all(Code::unavailable); }
  void close();

  /// Keeps the connection until it is removed or a sweep finds it closed. If the server is full
  /// this returns an Error, which the connection should tell its peer before it closes. If very
  /// many are doing that, or the server has stopped, it also closes the connection at once.
  std::optional<Error> add(const std::shared_ptr<Connection>& connection);
  void remove(Connection& connection);

  /// Counts a message or connection that was refused. Returns the time until which its sender
  /// should not be read, which lies ahead only while refusals take a large part of the loop's time.
  Time penalize(unsigned weight = 1);
  /// Counts one refusal. If its sender should not be read for a while, this gives a timer that
  /// calls `resume` afterwards.
  std::unique_ptr<Timer> penalize_and_pause(std::function<void()> resume);
  Time penalty_ends() const { return penalty_ends_.load(std::memory_order_relaxed); }

  /// Whether replicas know how each of this loop's calls ended. Thread-safe.
  bool settled() const { return !store_ || store_->settled(); }
  /// The pace that a transfer must keep, if it holds that many bytes.
  Demand demand(std::size_t held) const {
    return Demand::of(shared_->limits, held, short_of_memory());
  }
  /// Whether the budget for buffers has lately had no room for someone.
  bool short_of_memory() const { return swept_at_ < shortage_ends_; }

  ServerMachine& machine() { return machine_; }
  WorkerShared& shared() const { return *shared_; }
  Sideline& sideline() const override { return *sideline_; }
  BlockingPool& handler_pool() const override { return *shared_->handler_pool; }
  bool closed() const override { return closed_; }
  bool abandoned() const override { return shared_->destroyed || shared_->fork.forked(); }

 private:
  void on_wake_up() override;
  void sweep();

  const std::shared_ptr<WorkerShared> shared_;
  const std::shared_ptr<SharedStore> store_;
  const std::shared_ptr<Sideline> sideline_;
  ServerMachine machine_;
  std::unordered_map<Connection*, std::shared_ptr<Connection>> connections_;
  Timer sweep_timer_;
  Time swept_at_{};
  Time machine_swept_{};
  std::size_t shortages_ = 0;  // as last seen in the budget
  Time shortage_ends_{};
  std::atomic<Time> penalty_ends_{};
  bool closed_ = false;
};

/// How frames travel, if not as they are.
struct Carrier {
  std::unique_ptr<Filter> filter;
  /// The one service that the connection may call, if a gateway has routed it by that name.
  std::string service;
  std::optional<Duration> ping_interval;
};

/// Serves the binary envelope on an accepted socket.
void serve_stream(const std::shared_ptr<Worker>& worker, Socket socket, Carrier carrier = {});

}  // namespace vouch::detail
