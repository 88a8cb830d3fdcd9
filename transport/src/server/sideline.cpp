#include "transport/internal/server/sideline.hpp"

#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {
namespace {

/// glibc merges the small blocks that a job has freed only when a large one is next taken from
/// their heap or given back to it. For a million of them, that must not fall to the loop.
void merge_freed_blocks() { Buffer().reserve_more(16 << 10); }

}  // namespace

void Sideline::run(Turn turn, std::function<void()> work, std::function<void()> then) {
  if (state_ == State::closed) return;
  (turn == Turn::start ? starting_ : finishing_).push_back({std::move(work), std::move(then)});
  if (state_ == State::idle) run_next();
}

void Sideline::run_next() {
  if (state_ == State::closed) return;
  std::deque<Job>& queue = finishing_.empty() ? starting_ : finishing_;
  state_ = queue.empty() ? State::idle : State::working;
  if (queue.empty()) return;
  Job job = std::move(queue.front());
  queue.pop_front();
  auto work = [work = std::move(job.work)] {
    work();
    merge_freed_blocks();
  };
  pool_->run(strand_, std::move(work), [self = shared_from_this(), then = std::move(job.then)] {
    then();
    self->run_next();
  });
}

void Sideline::close() {
  state_ = State::closed;
  starting_.clear();
  finishing_.clear();
}

}  // namespace vouch::detail
