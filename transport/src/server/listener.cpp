#include "transport/src/server/listener.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <filesystem>

#include "transport/src/http/http_connection.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// Removes the file that a dead server left behind, and nothing else.
void remove_stale_socket(const asio::any_io_executor& executor, const std::string& path) {
  std::error_code ignored;
  if (!is_socket(std::filesystem::symlink_status(path, ignored))) return;
  asio::local::stream_protocol::socket probe(executor, asio::local::stream_protocol());
  probe.non_blocking(true);
  ErrorCode error;
  probe.connect(path, error);
  if (error == asio::error::connection_refused) std::filesystem::remove(path, ignored);
}

}  // namespace

Listener::Listener(const Strand& strand, Address address, Site site,
                   std::vector<std::shared_ptr<Worker>> workers)
    : strand_(strand),
      address_(std::move(address)),
      workers_(std::move(workers)),
      site_(std::make_shared<Site>(std::move(site))),
      acceptor_(strand.get_inner_executor()),
      pause_(strand) {
  if (address_.scheme == Scheme::https) site_->tls();  // a bad file is an error now, and not later
  try {
    const Endpoint endpoint = local_endpoint();
    acceptor_.open(endpoint.protocol());
    acceptor_.set_option(asio::socket_base::reuse_address(true));
    acceptor_.bind(endpoint);
    acceptor_.listen();
    address_.port = port_of(acceptor_.local_endpoint());
  } catch (const boost::system::system_error& error) {
    throw Error(Code::bad_configuration,
                "cannot listen on " + address_.origin() + ": " + error.code().message());
  }
}

Endpoint Listener::local_endpoint() {
  if (address_.scheme == Scheme::unix_socket) {
    remove_stale_socket(acceptor_.get_executor(), address_.host);
    return asio::local::stream_protocol::endpoint(address_.host);
  }
  asio::ip::tcp::resolver resolver(acceptor_.get_executor());
  return resolver
      .resolve(address_.host, std::to_string(address_.port), asio::ip::tcp::resolver::passive)
      .begin()
      ->endpoint();
}

void Listener::accept() {
  if (!acceptor_.is_open()) return;
  const auto& worker = workers_[turn_++ % workers_.size()];
  acceptor_.async_accept(worker->strand().get_inner_executor(),
                         asio::bind_executor(strand_, [self = shared_from_this(), worker](
                                                          ErrorCode error, Socket socket) {
                           // Mostly the process is out of file descriptors, and trying at once
                           // would only spin.
                           if (error) return self->accept_after(steady_now() + 20ms);
                           self->hand_over(worker, std::move(socket));
                           self->accept_after(std::min(worker->penalty_ends(), steady_now() + 2ms));
                         }));
}

void Listener::hand_over(const std::shared_ptr<Worker>& worker, Socket socket) {
  asio::dispatch(worker->strand(),
                 [worker, socket = std::move(socket), http = address_.is_http(), site = site_,
                  tls = address_.scheme == Scheme::https ? site_->tls() : nullptr]() mutable {
                   http ? serve_http(worker, std::move(socket), std::move(site), tls)
                        : serve_stream(worker, std::move(socket));
                 });
}

void Listener::accept_after(Time time) {
  if (time <= steady_now() || !acceptor_.is_open()) return accept();
  pause_.set(time, [self = shared_from_this()] { self->accept(); });
}

void Listener::close() {
  if (!acceptor_.is_open()) return;
  pause_.cancel();
  std::error_code gone;
  if (address_.scheme == Scheme::unix_socket) std::filesystem::remove(address_.host, gone);
  ErrorCode ignored;
  acceptor_.close(ignored);
}

}  // namespace vouch::detail
