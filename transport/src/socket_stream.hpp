// The one way to use a connected socket: reading, writing, a filter such as TLS, the budget for
// buffers, and closing. FrameStream and HttpStream add what a message is.
//
// Buffers start small, and grow only with the bytes that really come.
#pragma once

#include <list>

#include "core/internal/shared_bytes.hpp"
#include "transport/internal/asio.hpp"
#include "transport/internal/fork.hpp"
#include "transport/src/byte_budget.hpp"
#include "transport/src/filter.hpp"

namespace vouch::detail {

/// Use it only on its strand, and own it through a shared_ptr. No hook is called after close(), or
/// from inside any method but poll().
class SocketStream : public std::enable_shared_from_this<SocketStream> {
 public:
  /// `owner` keeps the strand and the budget alive. `filter` and `budget` may be null.
  SocketStream(std::shared_ptr<void> owner, const Strand& strand, Socket socket,
               std::unique_ptr<Filter> filter, ByteBudget* budget);
  virtual ~SocketStream() = default;

 protected:
  /// A buffer of up to this size needs no room in the budget.
  static constexpr std::size_t uncharged_size = 4096;
  static std::size_t chargeable(const Buffer& buffer) {
    return buffer.capacity() > uncharged_size ? buffer.capacity() : 0;
  }

  /// The filter's handshake is done.
  virtual void on_secured() {}
  /// All that had arrived is handled.
  virtual void on_batch_end() {}
  /// The network has taken more of what it had held back.
  virtual void on_writable() {}
  /// The peer will send no more. What is written may still reach it, unless is_closed(). If that
  /// then fails, this is called once more.
  virtual void on_end(const Error& why) = 0;

  /// Call this once the socket is connected. It starts the filter's handshake, and reading.
  void begin();
  /// Starts or stops reading, to match what is wanted.
  void update();
  /// Handles whatever arrived while nothing was being read, without waiting.
  void poll();
  void flush();
  /// Gives back the memory that a burst made the buffers take.
  void shrink();
  /// Sends what is queued and then the end of the stream, and discards what comes until the peer's
  /// end. Closing at once could make the peer's kernel throw away the last message.
  void finish();
  void close();
  /// Has the filter show the proxies on the way that the connection is in use.
  void ping();

  struct Released {
    Socket socket;
    std::unique_ptr<Filter> filter;
  };
  /// Ends this stream, and leaves the connection to another. It gives nothing, and changes nothing,
  /// if anything is unhandled, unsent or being read.
  std::optional<Released> release();

  bool is_closed() const { return phase_ == Phase::closed; }
  bool is_ready() const { return handshake_ == Handshake::done; }
  bool in_batch() const { return turn_ == Turn::handling; }
  /// Whether what is unsent has to wait for a later turn.
  bool output_waits() const { return writing_ == Writing::paused || write_blocked(); }
  std::size_t unsent() const {
    return out_.size() - out_start_ + unfiltered_.size() + backlog_.size;
  }
  std::size_t unhandled() const { return in_.size() - in_start_; }
  /// Bytes that the kernel has taken and the peer has not acknowledged. It costs a system call,
  /// unless it last gave 0 and nothing has been sent since.
  std::size_t unacknowledged();
  /// Whether the kernel is sending something again that got no answer. It costs a system call.
  bool retransmitting();
  /// These three count the socket's bytes, with what a filter adds.
  std::uint64_t bytes_received() const { return bytes_received_; }
  std::uint64_t bytes_sent() const { return bytes_sent_; }
  /// Those that left only after the network had held them back.
  std::uint64_t bytes_sent_late() const { return bytes_sent_late_; }
  const Strand& strand() const { return strand_; }
  Socket& socket() { return socket_; }

  // The rest is for the class that says what a message is.

  /// Handles the messages in input(), for as long as takes_input() and is_taking() hold.
  virtual void take_input() = 0;
  /// Whether take_input() has something to do, once takes_input() holds.
  virtual bool input_is_waiting() const = 0;
  virtual bool takes_input() const = 0;
  virtual bool wants_input() const = 0;
  /// How large input() must be able to grow for the next message to be taken.
  virtual std::size_t input_needed() const = 0;
  /// The budget does not let it.
  virtual void on_no_room() = 0;
  /// All that was queued has left.
  virtual void on_sent() {}

  std::span<std::uint8_t> input() { return in_.writable().subspan(in_start_); }
  ByteView input() const { return in_.view().subspan(in_start_); }
  void consume(std::size_t count) { in_start_ += count; }
  /// From now on, what comes is discarded.
  void stop_taking() { phase_ = std::max(phase_, Phase::discarding); }
  bool is_taking() const { return phase_ == Phase::open; }
  /// Adds to input() what has arrived, if no read is waiting. False if that was nothing.
  bool read_now();
  /// Whether input() ends where the peer ended its stream.
  bool at_clean_end() const { return reading_ == Reading::ended; }
  /// Whether the connection is known to have ended or broken, in either direction.
  bool is_spent() const;
  /// Copies the bytes, for the next flush().
  void queue(ByteView bytes);
  /// The same, but it holds on to bytes that are too long to be worth a copy.
  void queue_shared(const SharedBytes& bytes);
  /// Makes a part of what was last consumed outlast take_input(). A long one takes the buffer
  /// along.
  SharedBytes keep_input(ByteView part);
  void shrink_input();
  void shrink_output();

 private:
  enum class Phase { open, discarding, finishing, closed };
  enum class Handshake { under_way, done };
  enum class Turn { none, posted, handling };
  /// After the first three nothing more is read. In the last, on_end() has been called.
  enum class Reading { idle, waiting, cancelling, ended, broken, told };
  /// A long backlog is `paused` between turns, though the network would take more.
  enum class Writing { ready, paused, blocked, ended, failed };
  /// What becomes of the input buffers before the next read.
  enum class Resize { keep, grow, release };

  /// What waits behind the output buffers.
  struct Backlog {
    std::list<SharedBytes> pieces;
    std::size_t size = 0;
    std::size_t memory = 0;
    std::size_t allowance = 0;  ///< What may still join it when the budget has no room.
  };

  void attach();
  void read();
  bool make_room();
  asio::mutable_buffer room();
  void take_in(ErrorCode error, std::size_t count);
  void receive_filtered(std::size_t count);
  void handle_input();
  void post_turn();
  void tell_end();

  bool write_blocked() const { return writing_ == Writing::blocked; }
  bool takes_output() const { return phase_ < Phase::finishing && writing_ != Writing::failed; }
  void add_to_backlog(const SharedBytes& bytes);
  void drop_from_backlog(std::size_t count);
  void filter_output();
  void send_output();
  /// Returns how many bytes it offered, and how many the kernel took.
  std::pair<std::size_t, std::size_t> offer_output(ErrorCode& error);
  void end_filter();
  std::size_t output_memory() const;
  void queue_filtered(ByteView bytes);
  void send_filtered(ByteView bytes);
  void charge_output();
  void wait_writable();
  void pause_writing();
  void resume_writing();
  void fail_writing();
  void break_off(const Error& why);
  Error error_of(ErrorCode error) const;

  const std::shared_ptr<void> owner_;
  const Strand& strand_;
  Socket socket_;
  UninheritedSocket uninherited_;
  const ForkWatch fork_;
  std::unique_ptr<Filter> filter_;

  Buffer arrived_;  // what a read fills, if there is a filter
  Buffer in_;
  std::size_t in_start_ = 0;
  Reservation in_reservation_;
  SharedBytes former_in_;  // for the rest of the turn in which keep_input() took it
  Backlog backlog_;
  Buffer unfiltered_;  // small writes, which pass the filter together
  Buffer out_;
  std::size_t out_start_ = 0;
  Reservation out_reservation_;
  std::size_t echoed_ = 0;  // what the filter has answered by itself since all was last sent
  std::uint64_t bytes_received_ = 0;
  std::uint64_t bytes_sent_ = 0;
  std::uint64_t bytes_sent_late_ = 0;
  std::uint64_t all_acknowledged_at_ = 0;  // a value of bytes_sent_
  std::optional<Error> end_cause_;

  Phase phase_ = Phase::open;
  Handshake handshake_;
  Turn turn_ = Turn::none;
  Reading reading_ = Reading::idle;
  Writing writing_ = Writing::ready;
  Resize resize_ = Resize::keep;
};

}  // namespace vouch::detail
