#include "transport/internal/blocking_pool.hpp"

#include <boost/asio/thread_pool.hpp>

namespace vouch::detail {

BlockingPool::BlockingPool(std::size_t threads) : threads_(std::max<std::size_t>(threads, 1)) {}

BlockingPool::~BlockingPool() { forget_parents_threads(); }

/// Destroying the pool would wait for threads that this process does not have.
void BlockingPool::forget_parents_threads() {
  if (!fork_.forked()) return;
  [[maybe_unused]] const auto* const leaked = pool_.release();
  fork_.reset();
}

void BlockingPool::run(const Strand& strand, std::function<void()> work,
                       std::function<void()> then) {
  const std::lock_guard lock(mutex_);
  if (stopped_) return;
  forget_parents_threads();
  if (!pool_) pool_ = std::make_unique<asio::thread_pool>(threads_);
  auto busy = asio::prefer(strand, asio::execution::outstanding_work_t::tracked);
  asio::post(*pool_, [busy, work = std::move(work), then = std::move(then)]() mutable {
    work();
    // What the two functions hold belongs to the strand, so it is destroyed there.
    asio::post(busy, [work = std::move(work), then = std::move(then)] { then(); });
  });
}

void BlockingPool::stop() {
  std::unique_lock lock(mutex_);
  stopped_ = true;
  forget_parents_threads();
  const auto pool = std::move(pool_);  // its destructor stops and joins, after the unlock
  lock.unlock();
}

}  // namespace vouch::detail
