// HTTP messages over a stream socket, with or without TLS, for clients and servers alike.
//
// A message leaves in one write, at once. Buffers grow only with the bytes that really come, and
// between messages they are small.
#pragma once

#include "transport/internal/asio.hpp"
#include "transport/internal/byte_budget.hpp"
#include "transport/src/http/parser.hpp"
#include "transport/src/http/tls.hpp"

namespace vouch::detail {

/// Use it only on its strand, and own it through a shared_ptr. No hook is called after close(), or
/// from inside any of these methods.
class HttpStream : public std::enable_shared_from_this<HttpStream> {
 public:
  /// `owner` keeps the strand and the budget alive. `tls` may be null.
  HttpStream(std::shared_ptr<void> owner, const Strand& strand, Socket socket,
             std::unique_ptr<TlsSession> tls, HttpParser::Reads reads, ByteBudget* budget);
  virtual ~HttpStream() = default;

 protected:
  /// The TLS handshake is done.
  virtual void on_secured() {}
  /// Returns the most that the body may have. If it throws an Error, on_unreadable() follows.
  virtual std::size_t on_head(const HttpHead& head) = 0;
  /// Both are valid until this returns.
  virtual void on_message(const HttpHead& head, ByteView body) = 0;
  /// A message cannot be taken in. Nothing more will be read.
  virtual void on_unreadable(const HttpHead& so_far, const Error& error) = 0;
  /// The peer will send no more. What is written may still reach it, unless is_closed().
  virtual void on_end(const Error& why) = 0;
  /// Whether to wait for bytes, and whether to parse them. Call update() when either turns true.
  virtual bool wants_bytes() const = 0;
  virtual bool takes_messages() const = 0;

  /// Call this once the socket is connected.
  void begin();
  /// Requires is_ready().
  void write(std::string_view head, ByteView body);
  void update();
  /// For a connection that awaits nothing: whether the peer has closed it, or has spoken out of
  /// turn.
  bool has_gone_stale();
  /// Sends what is queued and then the end of the stream, and discards what comes until the peer's
  /// end. Closing at once could make the peer's kernel throw away the last message.
  void finish();
  void close();

  bool is_closed() const { return closed_; }
  bool is_ready() const { return !tls_ || secured_; }
  std::size_t unsent() const { return out_.size() - out_start_; }
  std::size_t unparsed() const { return in_.size() - in_start_; }
  bool inside_message() const { return unparsed() > 0 || parser_.started(); }
  /// Bytes that came in, and bytes that left after having been held back.
  std::uint64_t progress() const { return progress_; }
  const Strand& strand() const { return strand_; }
  Socket& socket() { return socket_; }

 private:
  asio::mutable_buffer make_room();
  void take_in(std::size_t count);
  void on_read(ErrorCode error, std::size_t count);
  void parse();
  bool parse_some();
  void deliver();
  void flush();
  bool fits_budget();
  void break_off(const Error& why);

  const std::shared_ptr<void> owner_;
  const Strand& strand_;
  Socket socket_;
  const std::unique_ptr<TlsSession> tls_;
  HttpParser parser_;

  Buffer encrypted_;  // what a read fills, if there is TLS
  Buffer in_;
  std::size_t in_start_ = 0;
  Buffer out_;
  std::size_t out_start_ = 0;
  Reservation reservation_;
  std::uint64_t progress_ = 0;

  bool closed_ = false;
  bool secured_ = false;
  bool reading_ = false;
  bool read_ended_ = false;
  bool end_told_ = false;
  bool parsing_ = false;
  bool parsing_paused_ = false;
  bool discarding_ = false;
  bool write_blocked_ = false;
  bool write_failed_ = false;
  bool finishing_ = false;
};

}  // namespace vouch::detail
