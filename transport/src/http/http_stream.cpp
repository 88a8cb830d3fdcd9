#include "transport/src/http/http_stream.hpp"

namespace vouch::detail {
namespace {

/// What each buffer may keep between messages. Up to all of them, the budget is not asked.
constexpr std::size_t resting_size = 4096;
constexpr std::size_t resting_total = 4 * resting_size;
/// How much to read at once, for a new message and inside one.
constexpr std::size_t first_read = 2048;
constexpr std::size_t largest_read = 128 << 10;

void rest(Buffer& buffer) {
  if (buffer.capacity() > resting_size) buffer = {};
  buffer.clear();
}

Error broken_by(ErrorCode error) {
  if (error == asio::error::eof) return {Code::unavailable, "the peer closed the HTTP connection"};
  return {Code::unavailable, "the HTTP connection broke: " + error.message()};
}

}  // namespace

HttpStream::HttpStream(std::shared_ptr<void> owner, const Strand& strand, Socket socket,
                       std::unique_ptr<TlsSession> tls, HttpParser::Reads reads, ByteBudget* budget)
    : owner_(std::move(owner)),
      strand_(strand),
      socket_(std::move(socket)),
      tls_(std::move(tls)),
      parser_(reads),
      reservation_(budget) {}

void HttpStream::begin() {
  prepare_socket(socket_);
  const Result<bool> begun = attempt([&] { return take_in(0), true; });
  begun ? update() : break_off(begun.error());
}

void HttpStream::update() {
  if (is_closed() || parsing_) return;
  if (parsing_paused_ && takes_messages()) {
    parsing_paused_ = false;
    return asio::post(strand_, [self = shared_from_this()] { self->parse(); });
  }
  const bool wanted = discarding_ || (wants_bytes() && unparsed() <= max_http_head);
  if (reading_ || read_ended_ || !wanted) return;
  reading_ = true;
  socket_.async_read_some(
      make_room(),
      asio::bind_executor(strand_, [self = shared_from_this()](ErrorCode error, std::size_t count) {
        self->reading_ = false;
        self->on_read(error, count);
      }));
}

asio::mutable_buffer HttpStream::make_room() {
  if (discarding_) in_start_ = in_.size();
  if (in_start_ > 0) {
    std::memmove(in_.data(), in_.data() + in_start_, unparsed());
    in_.truncate(in_.size() - std::exchange(in_start_, 0));
  }
  if (!inside_message()) rest(in_), rest(encrypted_);
  Buffer& target = tls_ ? encrypted_ : in_;
  target.reserve_more(std::clamp(4 * parser_.body().size(), first_read, largest_read));
  fits_budget();  // parse_some() acts on the answer
  return {target.data() + target.size(), target.capacity() - target.size()};
}

void HttpStream::take_in(std::size_t count) {
  progress_ += count;
  if (discarding_) return;
  if (!tls_) {
    in_.extend(count);
    return;
  }
  const Result<bool> taken = attempt([&] {
    return tls_->receive({encrypted_.data(), count}, in_, out_), true;
  });
  flush();  // the handshake's next step, or an alert
  taken.value();
}

void HttpStream::on_read(ErrorCode error, std::size_t count) {
  if (is_closed()) return;
  Result<bool> taken = attempt([&] { return take_in(count), true; });
  if (error && error != asio::error::eof) taken = broken_by(error);
  if (!taken) {
    close();
    return on_end(taken.error());
  }
  read_ended_ = error || (tls_ && tls_->ended());
  if (tls_ && tls_->ready() && !std::exchange(secured_, true)) on_secured();
  parse();
}

void HttpStream::parse() {
  parsing_ = true;
  try {
    while (!is_closed() && !discarding_ && unparsed() > 0) {
      parsing_paused_ = !takes_messages();
      if (parsing_paused_ || !parse_some()) break;
    }
    if (read_ended_ && !is_closed() && !discarding_ && parser_.has_head()) {
      parser_.put_end();
      if (parser_.done()) deliver();
    }
  } catch (const Error& error) {
    discarding_ = true;
    parser_.body() = {};
    if (!is_closed()) on_unreadable(parser_.head(), error);
  }
  parsing_ = false;
  if (is_closed()) return;
  if (read_ended_ && (discarding_ || !parsing_paused_) && !std::exchange(end_told_, true)) {
    if (write_failed_ || (finishing_ && unsent() == 0)) close();
    on_end(broken_by(asio::error::eof));
  }
  update();
}

bool HttpStream::parse_some() {
  const bool had_head = parser_.has_head();
  const std::size_t taken = parser_.put(text_of(in_.view().subspan(in_start_)));
  in_start_ += taken;
  if (!had_head && parser_.has_head()) parser_.limit_body(on_head(parser_.head()));
  if (!fits_budget()) {
    throw Error(Code::overloaded, "there is no memory for a message of that size just now");
  }
  if (parser_.done()) deliver();
  return taken > 0;
}

void HttpStream::deliver() {
  on_message(parser_.head(), parser_.body().view());
  rest(parser_.body());
  parser_.reset();
}

bool HttpStream::has_gone_stale() {
  while (!parsing_ && !reading_ && !read_ended_ && unparsed() == 0) {
    ErrorCode error;
    const std::size_t count = socket_.read_some(make_room(), error);
    if (error == asio::error::would_block) break;
    read_ended_ = error || !attempt([&] { return take_in(count), true; });
  }
  return is_closed() || read_ended_ || write_failed_ || unparsed() > 0 || (tls_ && tls_->ended());
}

void HttpStream::write(std::string_view head, ByteView body) {
  if (is_closed() || write_failed_ || finishing_) return;
  if (tls_) {
    const Result<bool> sealed = attempt([&] {
      tls_->send(bytes_of(head), out_);
      return tls_->send(body, out_), true;
    });
    if (!sealed) return break_off(sealed.error());
  } else {
    out_.reserve_more(head.size() + body.size());
    out_.put(head);
    out_.put(body);
  }
  flush();
  if (unsent() > 0 && !fits_budget()) break_off({Code::overloaded, "the peer reads too slowly"});
}

void HttpStream::flush() {
  if (is_closed() || write_blocked_) return;
  ErrorCode error;
  if (unsent() > 0 && !write_failed_) {
    out_start_ += socket_.write_some(asio::buffer(out_.data() + out_start_, unsent()), error);
  }
  // The peer may have said why before it closed, so reading goes on until that too fails.
  write_failed_ |= error && error != asio::error::would_block;
  if (unsent() == 0 || write_failed_) {
    rest(out_);
    out_start_ = 0;
    fits_budget();
    if (finishing_) socket_.shutdown(Socket::shutdown_send, error);
    if (read_ended_ && (finishing_ || write_failed_)) break_off(broken_by(asio::error::eof));
    return;
  }
  write_blocked_ = true;
  socket_.async_wait(Socket::wait_write,
                     asio::bind_executor(strand_, [self = shared_from_this()](ErrorCode) {
                       self->write_blocked_ = false;
                       ++self->progress_;
                       self->flush();
                       self->update();
                     }));
}

bool HttpStream::fits_budget() {
  const std::size_t held =
      encrypted_.capacity() + in_.capacity() + parser_.body().capacity() + out_.capacity();
  return reservation_.resize(held > resting_total ? held : 0);
}

void HttpStream::finish() {
  if (is_closed() || std::exchange(finishing_, true)) return;
  discarding_ = true;
  if (tls_ && !write_failed_) tls_->send_end(out_);
  flush();
  update();
}

void HttpStream::break_off(const Error& why) {
  write_failed_ = true;
  asio::post(strand_, [self = shared_from_this(), why] {
    if (self->is_closed()) return;
    self->close();
    self->on_end(why);
  });
}

void HttpStream::close() {
  closed_ = true;
  ErrorCode ignored;
  socket_.close(ignored);
}

}  // namespace vouch::detail
