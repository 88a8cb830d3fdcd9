#include "transport/src/http/pooled_connection.hpp"

namespace vouch::detail {

PooledConnection::PooledConnection(PoolEvents& pool, std::shared_ptr<void> owner,
                                   const Strand& strand, Socket socket,
                                   std::unique_ptr<TlsSession> tls, std::size_t max_body)
    : HttpStream(std::move(owner), strand, std::move(socket), std::move(tls),
                 HttpParser::Reads::responses, nullptr),
      pool_(pool),
      max_body_(max_body) {}

void PooledConnection::dial(const Endpoint& endpoint) {
  dialling_ = true;
  socket().async_connect(
      endpoint,
      asio::bind_executor(strand(), [this, alive = shared_from_this(), endpoint](ErrorCode error) {
        if (is_closed()) return;
        if (error) {
          return pool_.on_broken(
              *this, {Code::unavailable,
                      "cannot connect to " + describe(endpoint) + ": " + error.message()});
        }
        dialling_ = false;
        begin();
        if (is_ready()) send_waiting();
      }));
}

void PooledConnection::ask(HttpRequest request) {
  asked_ = request.asked;
  waiting_ = std::move(request);
  if (!dialling_ && is_ready()) send_waiting();
}

void PooledConnection::send_waiting() {
  awaits_response_ = true;
  write(text_of(waiting_->head.view()), waiting_->body.view());
  waiting_.reset();
  update();
}

void PooledConnection::on_secured() { waiting_ ? send_waiting() : pool_.on_ready(*this); }

void PooledConnection::on_message(const HttpHead& head, ByteView body) {
  if (head.status / 100 == 1) return;  // the real one follows
  awaits_response_ = false;
  pool_.on_response(*this, head, body);
}

void PooledConnection::on_unreadable(const HttpHead& /*so_far*/, const Error& error) {
  pool_.on_bad_response(*this, {error.code(), "in the server's answer, " + error.message()});
}

}  // namespace vouch::detail
