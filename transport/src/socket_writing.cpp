// A SocketStream's writing.
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>

#include <cstring>

#include "transport/src/socket_stream.hpp"

namespace vouch::detail {
namespace {

/// A write of this size fills a TLS record, so it gains nothing by waiting for others.
constexpr std::size_t large_write = 16 << 10;

}  // namespace

void SocketStream::queue(ByteView first, ByteView second) {
  if (phase_ >= Phase::finishing || writing_ == Writing::failed) return;
  const std::size_t size = first.size() + second.size();
  const bool fits = size <= out_.capacity() - out_.size();
  if (!fits && out_start_ > 0) {
    std::memmove(out_.data(), out_.data() + out_start_, out_.size() - out_start_);
    out_.truncate(out_.size() - out_start_);
    out_start_ = 0;
  }
  if (filter_) {
    queue_filtered(first);
    queue_filtered(second);
  } else {
    out_.reserve_more(size);
    out_.put(first);
    out_.put(second);
  }
  if (!fits || filter_) charge_output();
}

void SocketStream::queue_taking(Buffer bytes) {
  if (filter_ || unsent() > 0 || !is_taking() || writing_ != Writing::ready)
    return queue(bytes.view());
  out_ = std::move(bytes);
  charge_output();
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

/// What the network does not take at once must fit the budget. One peer that has kept up so far
/// may overdraw it, so that a message larger than the whole budget can still be sent.
void SocketStream::charge_output() {
  const auto held = [this] { return chargeable(out_) + chargeable(unfiltered_); };
  if (out_reservation_.resize(held())) return;
  const bool was_behind = write_blocked();
  flush();
  if (unsent() == 0) return shrink_output();
  if (was_behind || !out_reservation_.overdraw(held())) {
    break_off({Code::overloaded, "there is no memory for what the peer has yet to read"});
  }
}

void SocketStream::flush() {
  if (writing_ == Writing::failed) return fail_writing();  // drops what the filter has added
  if (writing_ != Writing::ready) return;
  if (!unfiltered_.empty() && is_ready()) {
    send_filtered({});
    if (writing_ == Writing::failed) return;
    out_reservation_.record(chargeable(out_) + chargeable(unfiltered_));
  }
  if (out_start_ < out_.size()) {
    ErrorCode error;
    const std::size_t count =
        socket_.write_some(asio::buffer(out_.data() + out_start_, out_.size() - out_start_), error);
    out_start_ += count;
    bytes_sent_ += count;
    if (error && error != asio::error::would_block) {
      // The peer may have said why before it closed, so reading goes on until that too fails.
      return reading_ == Reading::told ? break_off(error_of(error)) : fail_writing();
    }
    if (out_start_ < out_.size()) return wait_writable();
    out_.clear();
    out_start_ = echoed_ = 0;
    if (out_reservation_.overdrawn()) shrink_output();
    on_sent();
  }
  if (phase_ != Phase::finishing) return;
  if (reading_ == Reading::told) return close();
  writing_ = Writing::ended;
  ErrorCode ignored;
  socket_.shutdown(Socket::shutdown_send, ignored);
}

void SocketStream::wait_writable() {
  writing_ = Writing::blocked;
  socket_.async_wait(Socket::wait_write,
                     asio::bind_executor(strand_, [this, alive = shared_from_this()](ErrorCode) {
                       if (!write_blocked()) return;
                       writing_ = Writing::ready;
                       const std::uint64_t before = bytes_sent_;
                       flush();
                       bytes_sent_late_ += bytes_sent_ - before;
                       if (!is_closed()) on_writable();
                       update();
                     }));
}

void SocketStream::finish() {
  if (phase_ >= Phase::finishing) return;
  phase_ = Phase::finishing;
  if (filter_ && is_ready() && writing_ != Writing::failed) {
    send_filtered({});
    if (!attempt([&] { filter_->send_end(out_); })) fail_writing();
  }
  flush();
  if (writing_ == Writing::failed && reading_ == Reading::told) return close();
  update();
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
