// A stream's life, and its reading. Its writing is in socket_writing.cpp.
#include "transport/src/socket_stream.hpp"

#include <cstring>

#include "transport/src/epilogue.hpp"

namespace vouch::detail {
namespace {

/// What an idle connection holds.
constexpr std::size_t small_buffer = 2048;
/// A buffer grows to this size to take in many messages at once, and beyond it only for one.
constexpr std::size_t batch_buffer = 256 << 10;
/// A filter needs room beyond a message's end, for the rest of its own record.
constexpr std::size_t filter_slack = 32 << 10;
/// The most that a filter may answer, as to pings, while the peer reads nothing.
constexpr std::size_t max_echoed = 1 << 20;

void set_capacity(Buffer& buffer, std::size_t capacity) {
  Buffer resized;
  resized.reserve_more(capacity);
  resized.put(buffer.view());
  buffer = std::move(resized);
}

}  // namespace

SocketStream::SocketStream(std::shared_ptr<void> owner, const Strand& strand, Socket socket,
                           std::unique_ptr<Filter> filter, ByteBudget* budget)
    : owner_(std::move(owner)),
      strand_(strand),
      socket_(std::move(socket)),
      filter_(std::move(filter)),
      in_reservation_(budget),
      out_reservation_(budget),
      handshake_(filter_ && !filter_->ready() ? Handshake::under_way : Handshake::done) {
  attach();
}

void SocketStream::attach() {
  if (!socket_.is_open() || uninherited_.holds()) return;
  prepare_socket(socket_);
  uninherited_.hold(socket_.native_handle());
}

void SocketStream::begin() {
  attach();
  if (filter_) receive_filtered(0);
  if (reading_ == Reading::broken) return break_off(*end_cause_);
  update();
}

void SocketStream::update() {
  if (is_closed() || turn_ != Turn::none) return;
  if (is_taking() && input_is_waiting() && takes_input()) return post_turn();
  if (is_taking() && is_ready() && !wants_input()) {
    if (reading_ != Reading::waiting) return;
    reading_ = Reading::cancelling;
    ErrorCode ignored;
    socket_.cancel(ignored);
    return;
  }
  if (reading_ != Reading::idle) return;
  if (make_room()) return read();
  if (!input_is_waiting()) post_turn();  // which gives up for lack of room
}

void SocketStream::post_turn() {
  turn_ = Turn::posted;
  asio::post(strand_, [self = shared_from_this()] {
    if (self->turn_ == Turn::posted) self->handle_input();
  });
}

void SocketStream::read() {
  reading_ = Reading::waiting;
  // Binding the handler to the strand would copy the strand several times for each read.
  socket_.async_read_some(room(), [self = shared_from_this()](ErrorCode error, std::size_t count) {
    Epilogue::enter(self->strand_, [self, error, count] {
      self->reading_ = Reading::idle;
      if (self->is_closed()) return;
      self->take_in(error, count);
      self->handle_input();
    });
  });
}

bool SocketStream::read_now() {
  if (is_closed() || in_batch() || reading_ != Reading::idle || !make_room()) return false;
  ErrorCode error;
  const std::size_t count = socket_.read_some(room(), error);
  if (error == asio::error::would_block) return false;
  take_in(error, count);
  return true;
}

void SocketStream::poll() {
  const auto alive = shared_from_this();
  while (read_now()) handle_input();
}

SharedBytes SocketStream::keep_input(ByteView part) {
  // A read that is waiting holds the buffer.
  const bool is_free = reading_ != Reading::waiting && reading_ != Reading::cancelling;
  const bool is_worth_it = part.size() > longest_copy && part.size() >= in_.capacity() / 2;
  if (!is_free || !is_worth_it || !lies_in(part, in_.view())) return Buffer(part);
  Buffer rest(input());
  former_in_ = std::exchange(in_, std::move(rest));
  in_start_ = 0;
  arrived_ = {};
  in_reservation_.record(chargeable(in_));
  return former_in_.part(part);
}

bool SocketStream::make_room() {
  if (!is_taking()) in_start_ = in_.size();
  const std::size_t held = unhandled();
  if (in_start_ != 0 && held != 0) std::memmove(in_.data(), in_.data() + in_start_, held);
  in_.truncate(held);
  in_start_ = 0;
  if (resize_ == Resize::release && held == 0) {
    in_ = {};
    arrived_ = {};
  }

  std::size_t wanted = std::max(in_.capacity(), small_buffer);
  if (is_taking() && (resize_ == Resize::grow || held == in_.capacity())) {
    const std::size_t needed = input_needed() + (filter_ ? filter_slack : 0);
    const std::size_t next = needed > batch_buffer ? step_towards(needed, in_.capacity() + 1)
                                                   : std::min(8 * in_.capacity(), batch_buffer);
    wanted = std::max(wanted, next);
  }
  resize_ = Resize::keep;
  if (wanted > in_.capacity()) {
    const std::size_t for_filter = filter_ ? std::min(wanted, batch_buffer) : 0;
    if (in_reservation_.resize(wanted > uncharged_size ? wanted + for_filter : 0)) {
      set_capacity(in_, wanted);
      if (for_filter > arrived_.capacity()) set_capacity(arrived_, for_filter);
    }
  }
  return held < in_.capacity();
}

asio::mutable_buffer SocketStream::room() {
  std::size_t free = in_.capacity() - in_.size();
  // A buffer that one message has made large must not bring so many others that a turn grows long.
  if (free > batch_buffer) {
    const std::size_t missing = input_needed() - std::min(input_needed(), unhandled());
    free = std::min(free, std::max(batch_buffer, missing));
  }
  if (!filter_) return {in_.data() + in_.size(), free};
  arrived_.reserve_more(small_buffer);
  return {arrived_.data(), std::min(free, arrived_.capacity())};
}

void SocketStream::take_in(ErrorCode error, std::size_t count) {
  if (error == asio::error::operation_aborted) return;
  if (error || fork_.forked()) {
    reading_ = error == asio::error::eof ? Reading::ended : Reading::broken;
    end_cause_ = error_of(error);
    return;
  }
  bytes_received_ += count;
  if (!is_taking()) return;
  if (count == room().size()) resize_ = Resize::grow;
  if (filter_) return receive_filtered(count);
  in_.extend(count);
}

void SocketStream::receive_filtered(std::size_t count) {
  const std::size_t capacity = in_.capacity();
  const std::size_t queued = out_.size();
  Result<void> received = attempt([&] { filter_->receive({arrived_.data(), count}, in_, out_); });
  if (in_.capacity() != capacity) in_reservation_.record(chargeable(in_) + chargeable(arrived_));
  echoed_ += out_.size() - queued;
  if (echoed_ > max_echoed) received = Error(Code::overloaded, "the peer reads too slowly");
  if (out_.size() > queued) {  // the handshake's next step, a pong or an alert
    flush();
    charge_output();
  }
  if (!received) {
    reading_ = Reading::broken;
    end_cause_ = received.error();
  } else if (filter_->ended()) {
    reading_ = Reading::ended;
    end_cause_ = error_of(asio::error::eof);
  }
}

void SocketStream::handle_input() {
  if (is_closed()) return;
  turn_ = Turn::handling;
  if (!is_ready() && reading_ != Reading::broken && filter_->ready()) {
    handshake_ = Handshake::done;
    on_secured();
  }
  if (is_taking() && !fork_.forked()) take_input();
  former_in_ = {};
  if (is_taking() && reading_ == Reading::idle && !input_is_waiting() && !make_room()) on_no_room();
  turn_ = Turn::none;
  flush();
  if (!is_closed()) on_batch_end();
  if (!is_closed() && end_cause_) tell_end();
  update();
}

void SocketStream::tell_end() {
  if (reading_ == Reading::told) return;
  if (reading_ == Reading::ended && is_taking() && input_is_waiting()) return;
  if (reading_ == Reading::broken || writing_ == Writing::failed || writing_ == Writing::ended) {
    close();
  }
  reading_ = Reading::told;
  on_end(*end_cause_);
}

bool SocketStream::is_spent() const {
  return is_closed() || end_cause_ || writing_ == Writing::failed;
}

void SocketStream::shrink() {
  shrink_output();
  shrink_input();
}

void SocketStream::shrink_input() {
  if (unhandled() > 0 || chargeable(in_) == 0) return;
  resize_ = Resize::release;
  if (reading_ != Reading::waiting) return;
  reading_ = Reading::cancelling;  // the read holds the buffer, so make_room() does the rest
  ErrorCode ignored;
  socket_.cancel(ignored);
}

void SocketStream::break_off(const Error& why) {
  fail_writing();
  asio::post(strand_, [self = shared_from_this(), why] {
    if (self->is_closed()) return;
    self->close();
    self->on_end(why);
  });
}

void SocketStream::close() {
  phase_ = Phase::closed;
  uninherited_.release();
  ErrorCode ignored;
  socket_.close(ignored);
  fail_writing();
}

Error SocketStream::error_of(ErrorCode error) const {
  if (fork_.forked()) {
    return {Code::unavailable, "the process has forked, and the connection is its parent's"};
  }
  if (error == asio::error::eof) return {Code::unavailable, "the peer closed the connection"};
  return {Code::unavailable, "the connection broke: " + error.message()};
}

}  // namespace vouch::detail
