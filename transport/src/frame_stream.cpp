#include "transport/src/frame_stream.hpp"

#include "core/internal/message.hpp"

namespace vouch::detail {
namespace {

Error oversized(ByteView start, std::size_t size, std::size_t limit) {
  const std::string_view word = text_of(start.first(length_size));
  if (word == "HTTP" || word == "POST" || word == "GET ") {
    return {Code::malformed, "one end speaks HTTP and the other not; check the address's scheme"};
  }
  if (word.starts_with("\x16\x03")) {
    return {Code::malformed, "one end speaks TLS and the other not; check the address's scheme"};
  }
  return {Code::too_large, "a frame of " + std::to_string(size) + " bytes is over the limit of " +
                               std::to_string(limit)};
}

}  // namespace

FrameStream::FrameStream(std::shared_ptr<void> owner, const Strand& strand, Socket socket,
                         std::size_t max_frame, ByteBudget* budget, std::unique_ptr<Filter> filter)
    : SocketStream(std::move(owner), strand, std::move(socket), std::move(filter), budget),
      max_frame_(max_frame) {}

bool FrameStream::input_is_waiting() const {
  const auto size = frame_size(input());
  return size && (*size <= unhandled() || *size > max_frame_);
}

std::size_t FrameStream::input_needed() const {
  return std::min(frame_size(input()).value_or(length_size), max_frame_);
}

std::size_t FrameStream::frame_remainder() const {
  const std::size_t size = frame_size(input()).value_or(0);
  return size - std::min(size, unhandled());
}

void FrameStream::take_input() {
  // What a lone frame leads to need not wait for others.
  if (frame_size(input()) == unhandled()) frames_until_write_ = 1;
  while (is_taking() && input_is_waiting() && takes_frames()) {
    const auto rest = input();
    const std::size_t size = *frame_size(rest);
    if (size > max_frame_) {
      give_up_reading(oversized(rest, size, max_frame_));
    } else {
      consume(size);
      on_frame(rest.first(size));
    }
  }
  frames_until_write_ = frames_per_write;
}

void FrameStream::on_no_room() {
  give_up_reading({Code::overloaded, "there is no memory for a frame of that size just now"});
}

void FrameStream::give_up_reading(const Error& error) {
  stop_taking();
  on_unreadable(frame_number(input()), error);
}

void FrameStream::gather(const SharedBytes& frame) {
  queue_shared(frame);
  count_queued();
}

void FrameStream::count_queued() {
  --frames_until_write_;
  if (frames_until_write_ == 0 || unsent() >= bytes_per_write) flush();
}

void FrameStream::write(ByteView frame) {
  queue(frame);
  count_queued();
  flush_soon();
}

void FrameStream::write(const SharedBytes& frame) {
  gather(frame);
  flush_soon();
}

void FrameStream::flush_soon() {
  const bool flushed = frames_until_write_ == frames_per_write;
  if (flushed || in_batch() || flush_posted_ || is_closed()) return;
  flush_posted_ = true;
  asio::post(strand(), [this, alive = shared_from_this()] {
    flush_posted_ = false;
    flush();
  });
}

void FrameStream::flush() {
  frames_until_write_ = frames_per_write;
  SocketStream::flush();
}

}  // namespace vouch::detail
