// What one end of a stream has written and the other has not yet received.
//
// Items form one run of bytes, which is cut into numbered batches. A batch grows until it is first
// sent, and never changes afterwards. Nothing enters without credit, so all of it can be sent.
#pragma once

#include "core/internal/stream/budget.hpp"
#include "core/internal/stream/steps.hpp"

namespace vouch::detail::stream {

/// What a direction that is in use gets even when the budget has none to spare: two batches.
inline constexpr std::size_t busy_window = 2 * max_batch_size;

class Outbox {
 public:
  Outbox(Seat& seat, std::size_t window) : seat_(seat), window_(window) {}

  void open(std::uint64_t credit, std::size_t batch_size);

  /// Whether there is credit and memory for an item of this size, with its head.
  bool make_room(std::size_t size);
  /// Requires that make_room() has just returned true.
  void put(Buffer item);
  /// Makes the next batch that is not yet fixed, or a new one, the last.
  void finish(Buffer control = {}, Buffer result = {});

  /// Fixes the batch, which must be at most one past those that are fixed. Gives nothing if it is
  /// not there: not yet, or no longer. The views last until the next change.
  std::optional<Batch> batch(std::uint64_t number);
  /// Takes in the other end's counts. Throws Error{Code::malformed} if they cannot be true.
  void confirm(const Tally& tally);

  /// Gives back memory that is not in use.
  void shrink();
  /// Drops what it holds. Nothing more will be sent.
  void discard();

  std::uint64_t confirmed() const { return confirmed_; }
  /// The number after the latest batch.
  std::uint64_t next_number() const { return next_number_; }
  std::uint64_t items() const { return items_; }
  std::uint64_t delivered() const { return delivered_; }
  WaitingItem waiting() const { return waiting_; }
  std::size_t held() const { return held_; }
  bool finished() const { return end_ != nullptr; }

 private:
  struct End {
    std::uint64_t number;
    Buffer control;
    Buffer result;
  };

  Buffer& growing_batch();

  Seat& seat_;
  const std::size_t window_;
  std::size_t held_ = Seat::least_window;
  std::size_t batch_size_ = max_batch_size;

  std::map<std::uint64_t, Buffer> batches_;  // from confirmed_ to next_number_
  std::uint64_t confirmed_ = 0;
  std::uint64_t fixed_ = 0;
  std::uint64_t next_number_ = 0;
  std::size_t kept_bytes_ = 0;
  std::unique_ptr<End> end_;

  std::uint64_t written_ = 0;
  std::uint64_t credit_ = 0;
  std::uint64_t items_ = 0;
  std::uint64_t delivered_ = 0;
  WaitingItem waiting_;
};

}  // namespace vouch::detail::stream
