#include "transport/internal/server/sideline.hpp"

namespace vouch::detail {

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
  pool_->run(strand_, std::move(job.work), [self = shared_from_this(), then = std::move(job.then)] {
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
