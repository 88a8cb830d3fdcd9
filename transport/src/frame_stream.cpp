#include "transport/src/frame_stream.hpp"

#include <cstring>

#include "core/internal/message.hpp"

namespace vouch::detail {
namespace {

/// What an idle connection holds. This much needs no room in the budget.
constexpr std::size_t small_buffer = 2048;
/// A buffer grows to this size to take in many frames at once, and beyond it only for one frame.
constexpr std::size_t batch_buffer = 256 << 10;
/// Writing in the middle of a batch lets the peer start on its half of the work.
constexpr std::size_t frames_per_write = 32;
constexpr std::size_t bytes_per_write = 128 << 10;

Error connection_error(ErrorCode error) {
  return {Code::unavailable, error == asio::error::eof
                                 ? "the peer closed the connection"
                                 : "the connection broke: " + error.message()};
}

Error oversized(ByteView start, std::size_t size, std::size_t limit) {
  const std::string_view word = text_of(start.first(length_size));
  if (word == "HTTP" || word == "POST" || word == "GET ") {
    return {Code::malformed, "one end speaks HTTP and the other not; check the address's scheme"};
  }
  return {Code::too_large, "a frame of " + std::to_string(size) + " bytes is over the limit of " +
                               std::to_string(limit)};
}

std::size_t chargeable(std::size_t capacity) { return capacity > 2 * small_buffer ? capacity : 0; }

/// Moves what follows `start` to the front.
void drop_front(Buffer& buffer, std::size_t& start) {
  const std::size_t rest = buffer.size() - start;
  if (start != 0 && rest != 0) std::memmove(buffer.data(), buffer.data() + start, rest);
  buffer.truncate(rest);
  start = 0;
}

}  // namespace

FrameStream::FrameStream(std::shared_ptr<void> owner, const Strand& strand, Socket socket,
                         std::size_t max_frame, ByteBudget* budget)
    : owner_(std::move(owner)),
      strand_(strand),
      socket_(std::move(socket)),
      max_frame_(max_frame),
      in_reservation_(budget),
      out_reservation_(budget) {
  prepare_socket(socket_);
}

void FrameStream::update() {
  if (is_closed() || in_batch_) return;
  if (!discarding_ && !wants_frames()) {
    ErrorCode ignored;
    if (reading_ && !std::exchange(cancelling_, true)) socket_.cancel(ignored);
    return;
  }
  if (reading_ || resume_posted_) return;
  if (!frame_is_waiting() && make_room()) return read();
  resume_posted_ = true;
  asio::post(strand_, [self = shared_from_this()] {
    self->resume_posted_ = false;
    self->handle_frames();
  });
}

void FrameStream::read() {
  if (read_ended_) return;
  reading_ = true;
  // Binding the handler to the strand would copy the strand several times for each read.
  socket_.async_read_some(room(), [self = shared_from_this()](ErrorCode error, std::size_t count) {
    self->strand_.execute([self, error, count] {
      self->reading_ = self->cancelling_ = false;
      self->on_read(error, count);
    });
  });
}

void FrameStream::poll() {
  const auto self = shared_from_this();
  while (!is_closed() && !reading_ && !in_batch_ && !read_ended_ && make_room()) {
    ErrorCode error;
    const std::size_t count = socket_.read_some(room(), error);
    if (error == asio::error::would_block) return;
    on_read(error, count);
  }
}

void FrameStream::on_read(ErrorCode error, std::size_t count) {
  if (is_closed()) return;
  if (error && error != asio::error::operation_aborted) {
    read_ended_ = true;
    if (error != asio::error::eof || write_failed_ || (finishing_ && unsent() == 0)) close();
    return on_end(connection_error(error));
  }
  read_filled_ = count == room().size();
  bytes_received_ += count;
  in_.extend(count);
  handle_frames();
}

bool FrameStream::frame_is_waiting() const {
  const auto size = frame_size(in_.view().subspan(in_start_));
  return !discarding_ && size && (*size <= unhandled() || *size > max_frame_);
}

void FrameStream::handle_frames() {
  if (is_closed()) return;
  in_batch_ = true;
  lone_frame_ = frame_size(in_.view().subspan(in_start_)) == unhandled();
  while (!is_closed() && frame_is_waiting() && takes_frames()) {
    const auto rest = in_.writable().subspan(in_start_);
    const std::size_t size = *frame_size(rest);
    if (size > max_frame_) {
      give_up_reading(oversized(rest, size, max_frame_));
    } else {
      in_start_ += size;
      on_frame(rest.first(size));
    }
  }
  if (!is_closed() && !frame_is_waiting() && !make_room()) {
    give_up_reading({Code::overloaded, "there is no memory for a frame of that size just now"});
  }
  in_batch_ = lone_frame_ = false;
  flush();
  if (!is_closed()) on_batch_end();
  update();
}

void FrameStream::give_up_reading(const Error& error) {
  const std::uint64_t number = frame_number(in_.view().subspan(in_start_));
  discarding_ = true;
  on_unreadable(number, error);
}

bool FrameStream::make_room() {
  if (discarding_) in_start_ = in_.size();
  const std::size_t frame = frame_size(in_.view().subspan(in_start_)).value_or(small_buffer);
  const std::size_t held = unhandled();
  if (std::exchange(shrinking_, false) && held == 0) in_ = {}, in_start_ = 0;

  std::size_t wanted = std::max(in_.capacity(), small_buffer);
  if (std::exchange(read_filled_, false) && !discarding_) {
    wanted = std::max(wanted, std::min(8 * in_.capacity(), std::max(frame, batch_buffer)));
  }
  if (held == in_.capacity()) wanted = std::max(wanted, std::min(8 * held, frame));
  if (wanted > in_.capacity() && in_reservation_.resize(chargeable(wanted))) {
    Buffer larger;
    larger.reserve_more(wanted);
    larger.put(in_.view().subspan(std::exchange(in_start_, 0)));
    in_ = std::move(larger);
  }
  drop_front(in_, in_start_);
  return held < in_.capacity();
}

asio::mutable_buffer FrameStream::room() {
  return {in_.data() + in_.size(), in_.capacity() - in_.size()};
}

void FrameStream::write(ByteView frame) {
  if (is_closed() || write_failed_ || finishing_) return;
  if (frame.size() > out_.capacity() - out_.size()) {
    drop_front(out_, out_start_);
    const bool behind = write_blocked_;
    out_.reserve_more(frame.size());
    if (!out_reservation_.resize(chargeable(out_.capacity())) && behind) {
      return break_off({Code::overloaded, "the peer reads too slowly"});
    }
  }
  out_.put(frame);
  if (std::exchange(lone_frame_, false) || ++queued_frames_ >= frames_per_write ||
      unsent() >= bytes_per_write) {
    return flush();
  }
  if (in_batch_ || std::exchange(flush_posted_, true)) return;
  asio::post(strand_, [self = shared_from_this()] {
    self->flush_posted_ = false;
    self->flush();
  });
}

void FrameStream::flush() {
  queued_frames_ = 0;
  if (is_closed() || write_blocked_ || write_failed_) return;
  ErrorCode error;
  if (unsent() > 0) {
    const std::size_t count =
        socket_.write_some(asio::buffer(out_.data() + out_start_, unsent()), error);
    out_start_ += count;
    bytes_sent_ += count;
  }
  if (error && error != asio::error::would_block) {
    // The peer may have said why before it closed, so reading goes on until that too fails.
    write_failed_ = true;
    out_start_ = out_.size();
    if (read_ended_) break_off(connection_error(error));
  }
  if (unsent() == 0) {
    drop_front(out_, out_start_);
    if (finishing_) socket_.shutdown(Socket::shutdown_send, error);
    if (finishing_ && read_ended_) close();
    return;
  }
  write_blocked_ = true;
  socket_.async_wait(Socket::wait_write,
                     asio::bind_executor(strand_, [self = shared_from_this()](ErrorCode) {
                       self->write_blocked_ = false;
                       self->flush();
                       if (!self->is_closed()) self->on_writable();
                       self->update();
                     }));
}

void FrameStream::shrink() {
  if (unsent() == 0 && out_.capacity() > 0) {
    out_ = {};
    out_start_ = 0;
    out_reservation_.resize(0);
  }
  if (unhandled() > 0 || chargeable(in_.capacity()) == 0 || !reading_) return;
  shrinking_ = true;  // the read that is waiting holds the buffer, so make_room() does the rest
  ErrorCode ignored;
  socket_.cancel(ignored);
}

void FrameStream::finish() {
  finishing_ = discarding_ = true;
  flush();
  update();
}

void FrameStream::break_off(const Error& why) {
  write_failed_ = true;
  asio::post(strand_, [self = shared_from_this(), why] {
    if (self->is_closed()) return;
    self->close();
    self->on_end(why);
  });
}

void FrameStream::close() {
  ErrorCode ignored;
  socket_.close(ignored);
}

}  // namespace vouch::detail
