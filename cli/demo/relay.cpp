#include "cli/demo/relay.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/write.hpp>

#include "core/internal/message.hpp"
#include "transport/internal/address.hpp"

namespace demo {
namespace {

namespace asio = boost::asio;
using asio::use_awaitable;
using asio::ip::tcp;

constexpr std::size_t largest_relayed_frame = 64 << 20;

struct SocketPair {
  tcp::socket client;
  tcp::socket server;

  void close() {
    boost::system::error_code ignored;
    client.close(ignored);
    server.close(ignored);
  }
};

vouch::Task<vouch::Bytes> read_frame(tcp::socket& socket) {
  using vouch::detail::length_size;
  vouch::Bytes frame(length_size);
  co_await asio::async_read(socket, asio::buffer(frame), use_awaitable);
  const std::size_t size = vouch::detail::frame_size(frame).value();
  if (size > largest_relayed_frame) throw std::length_error("the frame is too large to relay");
  frame.resize(size);
  co_await asio::async_read(socket, asio::buffer(frame) + length_size, use_awaitable);
  co_return frame;
}

}  // namespace

struct Relay::State : std::enable_shared_from_this<State> {
  State(const asio::any_io_executor& executor, const vouch::detail::Address& target)
      : acceptor(executor, {asio::ip::address_v4::loopback(), 0}),
        server(asio::ip::make_address(target.host), target.port) {}

  vouch::Task<> accept() {
    for (;;) {
      tcp::socket client = co_await acceptor.async_accept(use_awaitable);
      const auto pair = std::make_shared<SocketPair>(
          SocketPair{std::move(client), tcp::socket(acceptor.get_executor())});
      std::erase_if(pairs, [](const auto& weak) { return weak.expired(); });
      pairs.push_back(pair);
      spawn(join(pair), pair);
    }
  }

  vouch::Task<> join(std::shared_ptr<SocketPair> pair) {
    co_await pair->server.async_connect(server, use_awaitable);
    pair->client.set_option(tcp::no_delay(true));
    pair->server.set_option(tcp::no_delay(true));
    spawn(carry(pair->server, pair->client, reply_tap), pair);
    co_await carry(pair->client, pair->server, request_tap);
  }

  static vouch::Task<> carry(tcp::socket& from, tcp::socket& to, const Tap& tap) {
    for (;;) {
      vouch::Bytes frame = co_await read_frame(from);
      const Verdict verdict = tap ? tap(frame) : Verdict::pass;
      if (verdict == Verdict::cut) co_return;
      if (verdict == Verdict::pass)
        co_await asio::async_write(to, asio::buffer(frame), use_awaitable);
    }
  }

  /// When either direction ends, for any reason, both do.
  void spawn(vouch::Task<> task, const std::shared_ptr<SocketPair>& pair) {
    asio::co_spawn(acceptor.get_executor(), std::move(task),
                   [alive = shared_from_this(), pair](const std::exception_ptr& /*error*/) {
                     if (pair) pair->close();
                   });
  }

  tcp::acceptor acceptor;
  tcp::endpoint server;
  Tap request_tap;
  Tap reply_tap;
  std::vector<std::weak_ptr<SocketPair>> pairs;
};

Relay::Relay(const asio::any_io_executor& executor, const std::string& server)
    : state_(std::make_shared<State>(executor, vouch::detail::parse_address(server))) {
  state_->spawn(state_->accept(), nullptr);
}

Relay::~Relay() {
  boost::system::error_code ignored;
  state_->acceptor.close(ignored);
  state_->request_tap = state_->reply_tap = nullptr;
  cut();
}

std::string Relay::address() const {
  return "tcp://127.0.0.1:" + std::to_string(state_->acceptor.local_endpoint().port());
}

void Relay::on_request(Tap tap) { state_->request_tap = std::move(tap); }
void Relay::on_reply(Tap tap) { state_->reply_tap = std::move(tap); }

void Relay::cut() {
  for (const auto& weak : state_->pairs) {
    if (const auto pair = weak.lock()) pair->close();
  }
}

vouch::Task<vouch::Bytes> Relay::inject(vouch::Bytes frame) const {
  tcp::socket socket(state_->acceptor.get_executor());
  co_await socket.async_connect(state_->server, use_awaitable);
  co_await asio::async_write(socket, asio::buffer(frame), use_awaitable);
  co_return co_await read_frame(socket);
}

}  // namespace demo
