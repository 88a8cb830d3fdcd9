// HTTP messages over a stream socket, for clients and servers alike.
//
// A message leaves in one write, at once. Between messages the buffers are small.
#pragma once

#include "transport/src/http/parser.hpp"
#include "transport/src/http/tls.hpp"
#include "transport/src/socket_stream.hpp"

namespace vouch::detail {

class HttpStream : public SocketStream {
 public:
  HttpStream(std::shared_ptr<void> owner, const Strand& strand, Socket socket,
             std::unique_ptr<Filter> filter, HttpParser::Reads reads, ByteBudget* budget);

 protected:
  /// Returns the most that the body may have. If it throws an Error, on_unreadable() follows.
  virtual std::size_t on_head(const HttpHead& head) = 0;
  /// Both are valid until this returns.
  virtual void on_message(const HttpHead& head, ByteView body) = 0;
  /// A message cannot be taken in. Nothing more will be read.
  virtual void on_unreadable(const HttpHead& so_far, const Error& error) = 0;
  /// Whether to wait for bytes, and whether to parse them. Call update() when either turns true.
  virtual bool wants_bytes() const = 0;
  virtual bool takes_messages() const = 0;

  /// Requires is_ready().
  void write(std::string_view head, const SharedBytes& body);
  /// Inside on_message(): takes the body over. The budget then no longer counts it.
  Buffer take_body() {
    body_reservation_.resize(0);
    return std::move(parser_.body());
  }
  /// For a connection that awaits nothing: whether the peer has closed it, or has spoken out of
  /// turn.
  bool has_gone_stale();

  std::size_t unparsed() const { return unhandled(); }
  bool inside_message() const { return unparsed() > 0 || parser_.started(); }
  /// What it holds of the messages that are arriving.
  std::size_t arrived() { return unparsed() + parser_.body().size(); }
  /// Bytes that came in, and bytes that left after having been held back.
  std::uint64_t progress() const { return bytes_received() + bytes_sent_late(); }

 private:
  void take_input() final;
  bool input_is_waiting() const final { return parsing_paused_; }
  bool takes_input() const final { return takes_messages(); }
  bool wants_input() const final { return wants_bytes() && unparsed() <= max_http_head; }
  std::size_t input_needed() const final { return max_http_head; }
  void on_no_room() final;
  void on_sent() final { shrink_output(); }

  bool parse_some();
  void deliver();
  void drop_body();
  void give_up_reading(const Error& error);

  HttpParser parser_;
  Reservation body_reservation_;
  std::size_t delivered_in_turn_ = 0;
  bool parsing_paused_ = false;
};

}  // namespace vouch::detail
