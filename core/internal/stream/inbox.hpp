// What one end of a stream has received and its code has not yet read, and the credit for more.
//
// Batches may come in any order, and more than once. Items leave in order, each once.
#pragma once

#include <list>

#include "core/internal/stream/outbox.hpp"

namespace vouch::detail::stream {

class Inbox {
 public:
  struct End {
    std::uint64_t number;
    std::uint64_t items;
    ReplyControl control;
    Buffer result;
  };

  /// `max_item` does not count an item's head. An inbox that is not `used` gives no credit.
  Inbox(Seat& seat, std::size_t window, std::size_t max_item, bool used);

  /// Throws Error{Code::malformed}, and changes nothing, if the batch is beyond its credit, too far
  /// ahead or after the last.
  void accept(const Batch& batch);
  void note_waiting(const WaitingItem& item);
  /// Gives credit for what has been read, and for a writer that waits.
  void renew_credit();
  /// The size of the next item, with its head, if the budget could never give credit for it. Else
  /// 0.
  std::size_t hopeless_item() const;
  /// Whether a writer that knows of only `told` credit should hear of the rest at once.
  bool owes_credit(std::uint64_t told) const;

  /// The size of the next item, if all of it is there or if it is too large ever to be.
  std::optional<std::size_t> next_size() const;
  /// `size` is next_size(). `spare` holds the item if it spans batches. Throws Error{too_large}.
  ByteView next(std::size_t size, Buffer& spare) const;
  /// Counts the next item as read.
  void pop(std::size_t size);
  /// Drops what it holds, and whatever comes later.
  void discard();

  /// Null until the last batch and all before it are there.
  const End* end() const { return end_ && end_->number < batches_ ? end_.get() : nullptr; }
  bool has(std::uint64_t number) const { return number < batches_ || early_.contains(number); }
  std::uint64_t batches() const { return batches_; }
  std::uint64_t credit() const { return credit_; }
  std::uint64_t items_read() const { return items_read_; }
  std::size_t unread_bytes() const { return unread_; }

 private:
  void append(Buffer data);
  void copy_out(std::size_t skip, std::span<std::uint8_t> to) const;

  Seat& seat_;
  const std::size_t window_;
  const std::size_t max_item_;
  std::size_t held_ = Seat::least_window;
  bool wanted_;

  std::map<std::uint64_t, Buffer> early_;
  std::uint64_t batches_ = 0;
  std::unique_ptr<End> end_;
  std::list<Buffer> chunks_;
  std::size_t start_ = 0;  // of what is unread, in the first chunk
  std::size_t unread_ = 0;

  std::uint64_t credit_ = 0;
  std::uint64_t received_ = 0;  // early batches too
  std::uint64_t consumed_ = 0;
  std::uint64_t items_read_ = 0;
  WaitingItem waiting_;
};

}  // namespace vouch::detail::stream
