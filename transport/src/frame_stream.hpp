// The binary envelope: frames over a stream socket, for clients and servers alike.
//
// One read takes in all the frames that have arrived, and what is sent while they are handled goes
// out in few writes. Buffers start small and grow only with the bytes that really come.
#pragma once

#include "transport/internal/asio.hpp"
#include "transport/internal/byte_budget.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {

/// Use it only on its strand, and own it through a shared_ptr. No hook is called after close(), or
/// from inside write(), flush() or update().
class FrameStream : public std::enable_shared_from_this<FrameStream> {
 public:
  /// `owner` keeps the strand and the budget alive.
  FrameStream(std::shared_ptr<void> owner, const Strand& strand, Socket socket,
              std::size_t max_frame, ByteBudget* budget);
  virtual ~FrameStream() = default;

 protected:
  /// The frame may be overwritten, and is valid until this returns.
  virtual void on_frame(std::span<std::uint8_t> frame) = 0;
  /// All frames that had arrived are handled.
  virtual void on_batch_end() {}
  /// The network has taken more of what it had held back.
  virtual void on_writable() {}
  /// A frame cannot be taken in. `number` is its number, or 0. Nothing more will be read.
  virtual void on_unreadable(std::uint64_t number, const Error& error) = 0;
  /// The peer will send no more. What is written may still reach it, unless is_closed().
  virtual void on_end(const Error& why) = 0;
  /// Whether to wait for more. Call update() when the answer may have changed.
  virtual bool wants_frames() const = 0;
  /// Whether to handle a frame that has already arrived.
  virtual bool takes_frames() const { return wants_frames(); }

  /// Queues a copy. It leaves when enough has gathered, or else at the end of this turn.
  void write(ByteView frame);
  void flush();
  /// Starts or stops reading, to match wants_frames().
  void update();
  /// Handles whatever arrived while nothing was being read, without waiting.
  void poll();
  /// Gives back the memory that a burst made the buffers take.
  void shrink();
  /// Sends what is queued and then the end of the stream, and discards what comes until the peer's
  /// end. Closing at once could make the peer's kernel throw away the last frames.
  void finish();
  void close();

  bool is_closed() const { return !socket_.is_open(); }
  bool in_batch() const { return in_batch_; }
  bool write_blocked() const { return write_blocked_; }
  std::size_t unsent() const { return out_.size() - out_start_; }
  std::size_t unhandled() const { return in_.size() - in_start_; }
  std::uint64_t bytes_sent() const { return bytes_sent_; }
  std::uint64_t bytes_received() const { return bytes_received_; }
  const Strand& strand() const { return strand_; }
  Socket& socket() { return socket_; }

 private:
  void read();
  void on_read(ErrorCode error, std::size_t count);
  void handle_frames();
  bool frame_is_waiting() const;
  bool make_room();
  asio::mutable_buffer room();
  void give_up_reading(const Error& error);
  void break_off(const Error& why);

  const std::shared_ptr<void> owner_;
  const Strand& strand_;
  Socket socket_;
  const std::size_t max_frame_;

  Buffer in_;
  std::size_t in_start_ = 0;
  Reservation in_reservation_;
  Buffer out_;
  std::size_t out_start_ = 0;
  Reservation out_reservation_;
  std::size_t queued_frames_ = 0;
  std::uint64_t bytes_sent_ = 0;
  std::uint64_t bytes_received_ = 0;

  bool reading_ = false;
  bool cancelling_ = false;
  bool read_filled_ = false;
  bool shrinking_ = false;
  bool in_batch_ = false;
  bool lone_frame_ = false;  // the batch has one, so what it leads to need not wait for others
  bool resume_posted_ = false;
  bool flush_posted_ = false;
  bool write_blocked_ = false;
  bool write_failed_ = false;
  bool discarding_ = false;
  bool finishing_ = false;
  bool read_ended_ = false;
};

}  // namespace vouch::detail
