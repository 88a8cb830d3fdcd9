// The binary envelope: frames over a stream socket, for clients and servers alike.
//
// One read takes in all the frames that have arrived, and what is sent while they are handled goes
// out in few writes.
#pragma once

#include "transport/src/socket_stream.hpp"

namespace vouch::detail {

class FrameStream : public SocketStream {
 public:
  FrameStream(std::shared_ptr<void> owner, const Strand& strand, Socket socket,
              std::size_t max_frame, ByteBudget* budget, std::unique_ptr<Filter> filter = nullptr);

 protected:
  /// The frame may be overwritten, and is valid until this returns.
  virtual void on_frame(std::span<std::uint8_t> frame) = 0;
  /// A frame cannot be taken in. `number` is its number, or 0. Nothing more will be read.
  virtual void on_unreadable(std::uint64_t number, const Error& error) = 0;
  /// Whether to wait for more. Call update() when the answer may have changed.
  virtual bool wants_frames() const = 0;
  /// Whether to handle a frame that has already arrived.
  virtual bool takes_frames() const { return wants_frames(); }

  /// The frame leaves when enough has gathered, or else at the end of this turn.
  void write(ByteView frame);
  void write(const SharedBytes& frame);
  /// Like write(), for whoever will call flush() before the turn ends.
  void gather(const SharedBytes& frame);
  void flush();
  /// The bytes still to come of a frame whose length has arrived.
  std::size_t frame_remainder() const;

 private:
  /// Writing in the middle of a batch lets the peer start on its half of the work.
  static constexpr std::size_t frames_per_write = 32;
  static constexpr std::size_t bytes_per_write = 256 << 10;

  void count_queued();
  void flush_soon();
  void take_input() final;
  bool input_is_waiting() const final;
  bool takes_input() const final { return takes_frames(); }
  bool wants_input() const final { return wants_frames(); }
  std::size_t input_needed() const final;
  void on_no_room() final;
  void give_up_reading(const Error& error);

  const std::size_t max_frame_;
  std::size_t frames_until_write_ = frames_per_write;
  bool flush_posted_ = false;
};

}  // namespace vouch::detail
