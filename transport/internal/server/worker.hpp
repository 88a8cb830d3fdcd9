// One event loop of a server.
#pragma once

#include <unordered_map>

#include "transport/internal/asio_host.hpp"
#include "transport/internal/server/server_stack.hpp"
#include "transport/internal/server/sideline.hpp"

namespace vouch::detail {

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
class Worker final : public AsioHost<Host> {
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
  bool closed() const { return closed_; }
  ServerMachine& machine() { return machine_; }
  Sideline& sideline() const { return *sideline_; }
  WorkerShared& shared() const { return *shared_; }

  /// State that the dispatcher keeps for this loop. It is dropped when the worker closes.
  std::shared_ptr<void> attachment;

 private:
  void on_wake_up() override { machine_.tick(); }
  void sweep();

  const std::shared_ptr<WorkerShared> shared_;
  const std::shared_ptr<SharedStore> store_;
  const std::shared_ptr<Sideline> sideline_;
  ServerMachine machine_;
  std::unordered_map<Connection*, std::shared_ptr<Connection>> connections_;
  Timer sweep_timer_;
  Time machine_swept_{};
  std::atomic<Time> penalty_ends_{};
  bool closed_ = false;
};

/// Serves the binary envelope on an accepted socket.
void serve_stream(const std::shared_ptr<Worker>& worker, Socket socket);

}  // namespace vouch::detail
