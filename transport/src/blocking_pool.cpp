#include "transport/internal/blocking_pool.hpp"

#include <boost/asio/thread_pool.hpp>

namespace vouch::detail {

BlockingPool::BlockingPool(std::size_t threads) : threads_(std::max<std::size_t>(threads, 1)) {}

BlockingPool::~BlockingPool() = default;

void BlockingPool::run(const Strand& strand, std::function<void()> work,
                       std::function<void()> then) {
  const std::lock_guard lock(mutex_);
  if (stopped_) return;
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
  const auto pool = std::move(pool_);  // its destructor stops and joins, after the unlock
  lock.unlock();
}

}  // namespace vouch::detail
