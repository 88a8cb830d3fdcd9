// A SocketStream's writing.
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>

#include <boost/container/static_vector.hpp>
#include <cstring>

#include "transport/src/socket_stream.hpp"

namespace vouch::detail {
namespace {

/// A write of this size fills a TLS record, so it gains nothing by waiting for others.
constexpr std::size_t large_write = 16 << 10;
/// From this size on, a copy costs more than a place in the backlog.
constexpr std::size_t least_shared = 32 << 10;
/// What passes a filter, and so is copied, before the network must have taken it.
constexpr std::size_t slice_size = 256 << 10;
/// A peer that reads as fast as we write must not keep the loop to itself.
constexpr std::size_t bytes_per_turn = 4 << 20;
constexpr std::size_t pieces_per_write = 32;

}  // namespace

void SocketStream::queue(ByteView bytes) {
  if (!takes_output()) return;
  if (!backlog_.pieces.empty()) return add_to_backlog(Buffer(bytes));
  const bool fits = bytes.size() <= out_.capacity() - out_.size();
  if (!fits && out_start_ > 0) {
    std::memmove(out_.data(), out_.data() + out_start_, out_.size() - out_start_);
    out_.truncate(out_.size() - out_start_);
    out_start_ = 0;
  }
  filter_ ? queue_filtered(bytes) : out_.put(bytes);
  if (!fits || filter_) charge_output();
}

void SocketStream::queue_shared(const SharedBytes& bytes) {
  if (bytes.size() < least_shared) return queue(bytes.view());
  if (takes_output()) add_to_backlog(bytes);
}

void SocketStream::add_to_backlog(const SharedBytes& bytes) {
  backlog_.size += bytes.size();
  backlog_.memory += bytes.memory();
  backlog_.pieces.push_back(bytes);
  if (bytes.memory() <= backlog_.allowance) {
    backlog_.allowance -= bytes.memory();
    return out_reservation_.record(output_memory());
  }
  // A few short messages behind a long one that has overdrawn the budget must not be its end.
  if (bytes.size() > slice_size) backlog_.allowance = slice_size;
  charge_output();
}

void SocketStream::drop_from_backlog(std::size_t count) {
  backlog_.size -= count;
  while (!backlog_.pieces.empty()) {
    SharedBytes& piece = backlog_.pieces.front();
    if (count < piece.size()) {
      piece = piece.part(piece.view().subspan(count));
      return;
    }
    count -= piece.size();
    backlog_.memory -= piece.memory();
    backlog_.pieces.pop_front();
  }
  backlog_.allowance = 0;
}

/// Passes what has gathered through the filter, with the next slice of the backlog.
void SocketStream::filter_output() {
  while (!backlog_.pieces.empty() && out_start_ == 0 &&
         out_.size() + unfiltered_.size() < slice_size) {
    const SharedBytes piece = backlog_.pieces.front();
    const ByteView slice = piece.view().first(std::min(piece.size(), slice_size));
    drop_from_backlog(slice.size());
    queue_filtered(slice);
    if (backlog_.pieces.empty() && phase_ == Phase::finishing) end_filter();
  }
  send_filtered({});
  out_reservation_.record(output_memory());
}

void SocketStream::queue_filtered(ByteView bytes) {
  if (bytes.size() < large_write || !is_ready()) return unfiltered_.put(bytes);
  send_filtered(bytes);
}

/// Passes what has gathered through the filter, and then `bytes`.
void SocketStream::send_filtered(ByteView bytes) {
  const Result<void> sent = attempt([&] {
    if (!unfiltered_.empty()) filter_->send(unfiltered_.view(), out_);
    if (!bytes.empty()) filter_->send(bytes, out_);
  });
  unfiltered_.clear();
  if (!sent) break_off(sent.error());
}

std::size_t SocketStream::output_memory() const {
  return chargeable(out_) + chargeable(unfiltered_) + backlog_.memory;
}

/// What the network does not take at once must fit the budget. One peer that has kept up so far
/// may overdraw it, so that a message larger than the whole budget can still be sent.
void SocketStream::charge_output() {
  if (out_reservation_.resize(output_memory())) return;
  const bool is_counted = !write_blocked() && out_reservation_.overdraw(output_memory());
  flush();
  if (unsent() == 0) return shrink_output();
  if (!is_counted) {
    break_off({Code::overloaded, "there is no memory for what the peer has yet to read"});
  }
}

void SocketStream::flush() {
  if (writing_ == Writing::failed) return fail_writing();  // drops what the filter has added
  if (writing_ != Writing::ready) return;
  const bool had_output = unsent() > 0;
  const std::uint64_t turn_end = bytes_sent_ + bytes_per_turn;
  while (writing_ == Writing::ready && (is_ready() ? unsent() > 0 : !out_.empty())) {
    if (bytes_sent_ >= turn_end) return pause_writing();
    if (filter_ && is_ready()) filter_output();
    if (writing_ == Writing::ready) send_output();
  }
  if (writing_ != Writing::ready) return;
  if (had_output && unsent() == 0) {
    if (out_reservation_.overdrawn()) shrink_output();
    on_sent();
  }
  if (phase_ != Phase::finishing) return;
  if (reading_ == Reading::told) return close();
  writing_ = Writing::ended;
  ErrorCode ignored;
  socket_.shutdown(Socket::shutdown_send, ignored);
}

void SocketStream::send_output() {
  ErrorCode error;
  const auto [offered, taken] = offer_output(error);
  bytes_sent_ += taken;
  const std::size_t from_buffer = std::min(taken, out_.size() - out_start_);
  out_start_ += from_buffer;
  if (out_start_ == out_.size()) {
    out_.clear();
    out_start_ = echoed_ = 0;
  }
  if (taken > from_buffer) {
    drop_from_backlog(taken - from_buffer);
    out_reservation_.record(output_memory());
  }
  if (error && error != asio::error::would_block) {
    // The peer may have said why before it closed, so reading goes on until that too fails.
    return reading_ == Reading::told ? break_off(error_of(error)) : fail_writing();
  }
  if (taken < offered) wait_writable();
}

std::pair<std::size_t, std::size_t> SocketStream::offer_output(ErrorCode& error) {
  const asio::const_buffer buffered(out_.data() + out_start_, out_.size() - out_start_);
  if (filter_ || backlog_.pieces.empty()) {
    return {buffered.size(), socket_.write_some(buffered, error)};
  }
  boost::container::static_vector<asio::const_buffer, pieces_per_write> parts{buffered};
  std::size_t size = buffered.size();
  for (const SharedBytes& piece : backlog_.pieces) {
    if (size >= bytes_per_turn || parts.size() == pieces_per_write) break;
    parts.emplace_back(piece.view().data(), std::min(piece.size(), bytes_per_turn - size));
    size += parts.back().size();
  }
  return {size, socket_.write_some(parts, error)};
}

void SocketStream::wait_writable() {
  writing_ = Writing::blocked;
  auto resume = [self = shared_from_this()](ErrorCode) { self->resume_writing(); };
  socket_.async_wait(Socket::wait_write, asio::bind_executor(strand_, std::move(resume)));
}

void SocketStream::pause_writing() {
  writing_ = Writing::paused;
  asio::post(strand_, [self = shared_from_this()] { self->resume_writing(); });
}

void SocketStream::resume_writing() {
  if (!output_waits()) return;
  const bool is_late = write_blocked();
  writing_ = Writing::ready;
  const std::uint64_t before = bytes_sent_;
  flush();
  if (is_late) bytes_sent_late_ += bytes_sent_ - before;
  if (!is_closed()) on_writable();
  update();
}

void SocketStream::finish() {
  if (phase_ >= Phase::finishing) return;
  phase_ = Phase::finishing;
  if (backlog_.pieces.empty()) end_filter();
  flush();
  if (writing_ == Writing::failed && reading_ == Reading::told) return close();
  update();
}

void SocketStream::end_filter() {
  if (!filter_ || !is_ready() || writing_ == Writing::failed) return;
  send_filtered({});
  if (!attempt([&] { filter_->send_end(out_); })) fail_writing();
}

void SocketStream::ping() {
  if (!filter_ || !is_ready() || !is_taking() || writing_ != Writing::ready) return;
  const Result<void> made = attempt([&] { filter_->keep_alive(out_); });
  made ? flush() : break_off(made.error());
}

std::optional<SocketStream::Released> SocketStream::release() {
  if (is_spent() || reading_ != Reading::idle || unhandled() + unsent() > 0) return std::nullopt;
  Released released{std::move(socket_), std::move(filter_)};
  close();
  return released;
}

void SocketStream::fail_writing() {
  writing_ = Writing::failed;
  backlog_ = {};
  unfiltered_.clear();
  out_.clear();
  out_start_ = 0;
  shrink_output();
}

void SocketStream::shrink_output() {
  if (unsent() > 0) return;
  if (chargeable(out_) > 0) out_ = {};
  if (chargeable(unfiltered_) > 0) unfiltered_ = {};
  out_reservation_.resize(0);
}

std::size_t SocketStream::unacknowledged() {
  if (all_acknowledged_at_ == bytes_sent_) return 0;
  int count = 0;
  ErrorCode ignored;
  // A Unix socket would give what its peer already has, and has not read.
  if (ioctl(socket_.native_handle(), SIOCOUTQ, &count) != 0 || count <= 0 ||
      socket_.local_endpoint(ignored).protocol().family() == AF_UNIX) {
    all_acknowledged_at_ = bytes_sent_;
  }
  // The stream's end counts as a byte.
  return std::min<std::uint64_t>(count, bytes_sent_ - all_acknowledged_at_);
}

bool SocketStream::retransmitting() {
  tcp_info info{};
  socklen_t size = sizeof info;
  const int failed = getsockopt(socket_.native_handle(), IPPROTO_TCP, TCP_INFO, &info, &size);
  return failed == 0 && info.tcpi_retransmits > 0;
}

}  // namespace vouch::detail
