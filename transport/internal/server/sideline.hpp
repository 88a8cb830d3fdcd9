// Where a loop sends the reading and writing of large messages, so that its other calls go on.
#pragma once

#include <deque>

#include "transport/internal/blocking_pool.hpp"

namespace vouch::detail {

/// It runs one job at a time, so however many messages wait, only one is being parsed. Use it only
/// on its loop.
class Sideline : public std::enable_shared_from_this<Sideline> {
 public:
  /// Work that finishes a call frees memory, so it goes before work that starts one.
  enum class Turn : std::uint8_t { start, finish };

  Sideline(Strand strand, std::shared_ptr<BlockingPool> pool)
      : strand_(std::move(strand)), pool_(std::move(pool)) {}

  /// Runs `work` off the loop and afterwards `then` on it, where both are destroyed. Neither
  /// throws.
  void run(Turn turn, std::function<void()> work, std::function<void()> then);
  /// Drops the jobs that wait, and any that come later.
  void close();

 private:
  enum class State : std::uint8_t { idle, working, closed };
  struct Job {
    std::function<void()> work;
    std::function<void()> then;
  };

  void run_next();

  const Strand strand_;
  const std::shared_ptr<BlockingPool> pool_;
  std::deque<Job> starting_;
  std::deque<Job> finishing_;
  State state_ = State::idle;
};

}  // namespace vouch::detail
