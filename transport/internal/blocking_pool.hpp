// Threads for work that may wait. None starts until there is such work. Thread-safe.
// In a child of fork() it starts afresh, and leaves to the parent the work that it had.
#pragma once

#include <functional>
#include <memory>
#include <mutex>

#include "transport/internal/asio.hpp"
#include "transport/internal/fork.hpp"

namespace boost::asio {
class thread_pool;
}

namespace vouch::detail {

class BlockingPool {
 public:
  explicit BlockingPool(std::size_t threads);
  ~BlockingPool();

  /// Runs `work` on the pool, and then `then` on `strand`. After stop(), it drops both.
  void run(const Strand& strand, std::function<void()> work, std::function<void()> then);

  /// Waits for the work that has started, and drops the rest.
  void stop();

 private:
  void forget_parents_threads();

  const std::size_t threads_;
  std::mutex mutex_;
  std::unique_ptr<asio::thread_pool> pool_;
  ForkWatch fork_;
  bool stopped_ = false;
};

}  // namespace vouch::detail
