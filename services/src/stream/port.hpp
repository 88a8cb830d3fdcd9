// One end of a stream, between a coroutine and the machine in core.
#pragma once

#include <ctime>

#include "core/internal/stream/caller_stream.hpp"
#include "transport/internal/asio.hpp"
#include "vouch/services/stream.hpp"

namespace vouch::detail {

/// Resumes a coroutine on its own executor.
template <class Resume>
class Resumer final : public stream::Waiter {
 public:
  explicit Resumer(Resume resume) : resume_(std::move(resume)) {}
  void wake() override { asio::post(std::move(resume_)); }

 private:
  Resume resume_;
};

/// `total` asks for a cancel that has no side effect, and ending a stream is one.
inline bool may_end_stream(asio::cancellation_type type) {
  return (type & ~asio::cancellation_type::total) != asio::cancellation_type::none;
}

/// Code that never has to wait must still let its loop run: items leave only then, and so do
/// others'.
class StreamTurns {
 public:
  bool must_yield(std::size_t bytes) {
    bytes_ += bytes;
    return bytes_ >= stream::max_batch_size || coarse_now() >= due_;
  }
  void restart() {
    bytes_ = 0;
    due_ = coarse_now() + std::chrono::milliseconds(1);
  }

 private:
  /// It moves every few milliseconds. Asking the exact clock would take a sixth of a small item's
  /// time.
  static Duration coarse_now() {
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
  }

  std::size_t bytes_ = 0;
  Duration due_{};
};

class StreamPort {
 public:
  /// Hears once how a caller's stream has ended.
  using Conclude = std::function<void(const Result<void>&, const Metadata& reply_metadata)>;

  /// A handler's.
  explicit StreamPort(std::shared_ptr<stream::StreamEnd> own) : end(std::move(own)) {}
  StreamPort(const std::shared_ptr<stream::CallerStream>& own, Conclude conclude)
      : end(own), caller(own.get()), conclude_(std::move(conclude)) {}

  void conclude(const Result<void>& ending);

  const std::shared_ptr<stream::StreamEnd> end;
  stream::CallerStream* const caller = nullptr;  ///< The same, unless it is a handler's.
  std::atomic<std::size_t> unawaited_writes = 0;
  StreamTurns reads;
  StreamTurns writes;

 private:
  Conclude conclude_;
  std::atomic<bool> concluded_ = false;
};

}  // namespace vouch::detail
