// A running server's event loops, with their threads and their ways to the store.
#pragma once

#include "transport/src/server/worker.hpp"

namespace vouch::detail {

class Loops {
 public:
  /// The first worker shares `strand`, and each other gets a thread.
  Loops(const Strand& strand, const std::shared_ptr<WorkerShared>& shared,
        const ServerSettings& settings);
  Loops(const Loops&) = delete;
  Loops& operator=(const Loops&) = delete;
  ~Loops() { join(); }

  /// Throws Error{Code::bad_configuration} if the settings name a store that cannot be made.
  static void check_store(const Strand& strand, const ServerSettings& settings);

  const std::vector<std::shared_ptr<Worker>>& workers() const { return workers_; }
  /// Has each worker take the step on its own strand. In a child of fork(), only the first.
  void on_each(void (Worker::*step)()) const;
  /// Stops the threads, and waits for them.
  void join();
  /// After join(): closes the workers that had threads, and destroys the work that they had left.
  void close_own();

 private:
  class OwnLoop;

  void leave_to_parent();

  const ForkWatch fork_;
  std::vector<std::shared_ptr<OwnLoop>> own_loops_;
  std::vector<std::shared_ptr<Worker>> workers_;
};

}  // namespace vouch::detail
