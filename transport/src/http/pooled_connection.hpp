// A client's end of one HTTP connection, which carries one exchange at a time.
#pragma once

#include "envelopes/internal/envelope.hpp"
#include "transport/src/http/http_stream.hpp"

namespace vouch::detail {

class PooledConnection;

/// Each exchange ends with one of the last three.
class PoolEvents {
 public:
  virtual ~PoolEvents() = default;

  /// The TLS handshake of a connection that has no exchange is done.
  virtual void on_ready(PooledConnection& connection) = 0;
  virtual void on_response(PooledConnection& connection, const HttpHead& head, ByteView body) = 0;
  /// The server's bytes are not a response that can be taken in.
  virtual void on_bad_response(PooledConnection& connection, const Error& why) = 0;
  virtual void on_broken(PooledConnection& connection, const Error& why) = 0;
};

struct HttpRequest {
  Asked asked;
  Buffer head;
  Buffer body;
};

/// Use it only on its strand. Its pool closes it before letting go of it.
class PooledConnection final : public HttpStream {
 public:
  PooledConnection(PoolEvents& pool, std::shared_ptr<void> owner, const Strand& strand,
                   Socket socket, std::unique_ptr<TlsSession> tls, std::size_t max_body);

  using HttpStream::begin;
  using HttpStream::close;
  using HttpStream::has_gone_stale;
  using HttpStream::is_ready;
  using HttpStream::progress;

  /// In place of begin(), for a socket that is not connected.
  void dial(const Endpoint& endpoint);
  /// Sends the request now, or as soon as the connection is made.
  void ask(HttpRequest request);

  const Asked& asked() const { return asked_; }
  /// Whether any byte of the latest request may have left.
  bool has_written() const { return !waiting_; }
  /// Inside on_response(): whether another exchange can follow.
  bool is_reusable() { return unsent() == 0 && !has_gone_stale(); }

  Time last_seen_alive;

 private:
  void send_waiting();
  void on_secured() override;
  std::size_t on_head(const HttpHead& /*head*/) override { return max_body_; }
  void on_message(const HttpHead& head, ByteView body) override;
  void on_unreadable(const HttpHead& so_far, const Error& error) override;
  void on_end(const Error& why) override { pool_.on_broken(*this, why); }
  bool wants_bytes() const override { return awaits_response_ || !is_ready(); }
  bool takes_messages() const override { return awaits_response_; }

  PoolEvents& pool_;
  const std::size_t max_body_;
  Asked asked_;
  std::optional<HttpRequest> waiting_;
  bool dialling_ = false;
  bool awaits_response_ = false;
};

}  // namespace vouch::detail
