// One end of a stream, as the application's code sees it. OwnerStream and CallerStream move its
// batches.
//
// The code may run on any thread, so a lock guards all of it. Whatever changes asks for a turn on
// the stream's loop, and only in a turn does anything leave: that is how small items share a batch.
#pragma once

#include <atomic>
#include <set>

#include "core/internal/stream/inbox.hpp"

namespace vouch::detail::stream {

/// Code that waits to read or write. wake() is called under the stream's lock, so it only posts.
class Waiter {
 public:
  virtual ~Waiter() = default;
  virtual void wake() = 0;
};

/// Whether trust has ended for good. A key that has expired or been replaced may have a successor.
inline bool is_withdrawal(Code cause) {
  return cause == Code::revoked_certificate || cause == Code::permission_denied;
}

class StreamEnd;

/// When each of a loop's streams wants its next turn.
class Agenda {
 public:
  void set(StreamEnd& stream, Time time);
  /// Gives a turn to those that are due, and returns when the next is.
  Time run(Time now);
  std::vector<std::shared_ptr<StreamEnd>> all() const;
  bool empty() const { return entries_.empty(); }
  Time next() const { return entries_.empty() ? never : entries_.begin()->first.first; }

 private:
  std::map<std::pair<Time, std::uint64_t>, std::shared_ptr<StreamEnd>> entries_;
  std::uint64_t serial_ = 0;
};

class StreamEnd : public std::enable_shared_from_this<StreamEnd> {
 public:
  enum class Side { reading, writing };
  /// After a first try that must wait, the side is taken until a try succeeds or stop_waiting().
  enum class Try { first, again };
  enum class Got { item, end, nothing_yet };

  /// Reads an item that is numbered from 1. An Error that it throws fails the stream.
  struct ItemReader {
    void (*read)(void* state, ByteView item, std::uint64_t number);
    void* state;
  };

  virtual ~StreamEnd() = default;

  /// Throws the stream's Error, once the items before it have been read.
  Got read(Try attempt, const ItemReader& reader);
  /// Takes the side for wait() as read() would, unless there is no need to wait. It never throws.
  bool must_wait_to_read();
  /// Takes `item`, which starts with room for its head, or else returns false. If this throws, the
  /// stream cannot end cleanly.
  bool write(Try attempt, Buffer& item);
  /// An item was not written, so the stream cannot end cleanly. Returns the error to throw.
  Error fail_write(const Error& why);

  /// Requires that the side is taken. `waiter` is woken once, when a try is worth making.
  void wait(Side side, std::unique_ptr<Waiter> waiter);
  /// Wakes the waiter early.
  void interrupt(Side side);
  void stop_waiting(Side side);
  bool is_taken(Side side) const;

  std::uint64_t items_written() const;
  std::uint64_t delivered() const;
  /// Throws the error that has stopped this end altogether, if one has.
  void check() const;

  /// Does what is due. Call it on the loop.
  void take_turn();

 protected:
  /// How often trust is checked, unless a short silence limit needs more.
  static constexpr std::chrono::seconds check_interval{1};

  struct Setup {
    std::shared_ptr<Host> loop;
    std::shared_ptr<StreamBudget> budget;
    const Principal& peer;
    std::size_t message_size;
    bool reads;
    std::size_t other_bytes = 0;
  };
  /// Throws Error{Code::overloaded} if the budget has no room.
  explicit StreamEnd(const Setup& setup);

  // All of these require the lock.

  /// This end's part of take_turn(). It may let go of the lock.
  virtual void on_turn(std::unique_lock<std::mutex>& lock, Time now) = 0;
  /// The error as this end's code gets it.
  virtual Error for_code(const Failure& failure, bool from_peer) const = 0;
  /// This end's code has failed to read or write an item.
  virtual void on_bad_item(const Error& why) = 0;

  StreamTerms own_terms() const { return {inbox_.credit(), message_size_, silence_}; }
  void agree(const StreamTerms& theirs);
  Tally tally() const;
  /// Throws Error{Code::malformed}.
  void take_tally(const Tally& theirs);
  /// The tally, for a message that is about to leave.
  Tally tell();
  /// When the other end should hear of the tally, if no message leaves anyway.
  Time news_due(Time now);
  /// The next of the regular checks, which all streams of a loop make together.
  Time next_check(Time now) const;

  /// Stops this end's code at once, and drops what it has not read.
  void stop_code(const Error& why);
  /// Lets this end's code read what has come, and then gives it the error.
  void cut_off(const Error& why);
  void ask_for_turn();
  void wake_waiters();
  /// Gives back the seat and the loop. There are no more turns.
  void retire();
  bool retired() const { return loop_ == nullptr; }
  Host& loop() const { return *loop_; }
  bool is_waiting(Side side) const { return slot(side).taken; }

  mutable std::mutex mutex_;
  Seat seat_;
  Inbox inbox_;
  Outbox outbox_;
  const std::chrono::milliseconds silence_;
  Duration longest_receive_{};  ///< Short enough for both ends' silence limits.
  std::size_t shared_message_size_ = 0;
  Time heard_;
  /// No trusted context carries the stream, so its code gets no item.
  bool withheld_ = false;

  // Few streams fail, so the others do not pay for the room.
  std::unique_ptr<Error> stopped_;
  std::unique_ptr<Error> cut_;
  std::unique_ptr<Error> write_error_;

 private:
  friend class Agenda;

  struct Slot {
    bool taken = false;
    std::unique_ptr<Waiter> waiter;
  };

  Slot& slot(Side side) { return slots_[static_cast<std::size_t>(side)]; }
  const Slot& slot(Side side) const { return slots_[static_cast<std::size_t>(side)]; }
  bool can_go_on(Side side);
  Got read_here(const ItemReader& reader);
  Got read_end();
  void check_write(Try attempt, std::size_t size);
  Error refuse_item(const Error& why);
  void wake(Side side);

  std::shared_ptr<Host> loop_;
  const std::size_t message_size_;
  std::array<Slot, 2> slots_;
  std::size_t waiting_size_ = 0;
  bool turn_asked_ = false;
  std::atomic<bool> has_stopped_ = false;  // spares check() the lock
  Tally told_;
  Time news_since_ = never;
  std::pair<Time, std::uint64_t> agenda_key_{never, 0};  // on the loop, with no lock
};

}  // namespace vouch::detail::stream
