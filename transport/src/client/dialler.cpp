#include "transport/src/client/dialler.hpp"

namespace vouch::detail {

Dialler::Dialler(const Strand& strand, Plan plan)
    : strand_(strand),
      plan_(std::move(plan)),
      socket_(strand.get_inner_executor()),
      timer_(strand) {}

Error Dialler::failure(Code code, const std::string& why) const {
  const std::string way = server_->proxy.empty() ? "" : " through the proxy " + server_->proxy;
  return {code, "cannot connect to " + server_->address.origin() + way + ": " + why};
}

void Dialler::dial_next() {
  server_ = std::move(plan_.servers.back());
  plan_.servers.pop_back();
  const auto self = shared_from_this();
  if (const ErrorCode error = open_socket(socket_, server_->endpoint)) {
    const bool shortage = error == asio::error::no_descriptors || error.value() == ENFILE;
    const Error why = failure(shortage ? Code::overloaded : Code::unavailable, error.message());
    return timer_.set(steady_now(), [self, why] { self->fail(why); });
  }
  uninherited_.hold(socket_.native_handle());
  const Duration limit = Rotation::dial_limit(plan_.others_remain || !plan_.servers.empty());
  timer_.set(steady_now() + limit,
             [self] { self->fail(self->failure(Code::unavailable, "it timed out")); });
  socket_.async_connect(
      server_->endpoint, asio::bind_executor(strand_, [self, attempt = attempt_](ErrorCode error) {
        if (attempt != self->attempt_) return;
        if (error) return self->fail(self->failure(Code::unavailable, error.message()));
        self->uninherited_.release();
        const auto on_connected = self->plan_.on_connected;  // which may stop() this
        on_connected(std::move(self->socket_));
      }));
}

void Dialler::fail(const Error& why) {
  const auto alive = shared_from_this();
  close_socket();
  const auto on_failed = plan_.on_failed;
  on_failed(why, plan_.servers.empty());
  if (!plan_.servers.empty()) dial_next();
}

void Dialler::stop() {
  close_socket();
  plan_ = {};
}

void Dialler::close_socket() {
  ++attempt_;
  timer_.cancel();
  uninherited_.release();
  socket_ = Socket(strand_.get_inner_executor());
}

}  // namespace vouch::detail
