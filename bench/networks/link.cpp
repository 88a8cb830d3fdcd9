#include "bench/networks/link.hpp"

#include <boost/asio/as_tuple.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <deque>

namespace bench {

namespace asio = boost::asio;
using asio::use_awaitable;
using asio::ip::tcp;

/// What has crossed the bottleneck, and when it is due. An empty piece is the end.
struct SlowLink::InFlight {
  std::deque<std::pair<Clock::time_point, vouch::Bytes>> pieces;
  asio::steady_timer more;
};

SlowLink::SlowLink(const asio::any_io_executor& executor, std::uint16_t server_port,
                   std::size_t bytes_per_second, Clock::duration one_way_delay)
    : acceptor_(executor, {asio::ip::address_v4::loopback(), 0}),
      rate_(bytes_per_second),
      delay_(one_way_delay) {
  co_spawn(executor, accept(server_port), vouch::rethrow);
}

vouch::Task<> SlowLink::accept(std::uint16_t server_port) {
  const auto executor = acceptor_.get_executor();
  for (;;) {
    const auto client =
        std::make_shared<tcp::socket>(co_await acceptor_.async_accept(use_awaitable));
    const auto server = std::make_shared<tcp::socket>(executor);
    server->connect({asio::ip::address_v4::loopback(), server_port});
    client->set_option(tcp::no_delay(true));
    server->set_option(tcp::no_delay(true));
    co_spawn(executor, take(client, server, up_free_at_), asio::detached);
    co_spawn(executor, take(server, client, down_free_at_), asio::detached);
  }
}

vouch::Task<> SlowLink::take(Socket from, Socket to, Clock::time_point& free_at) {
  const auto executor = acceptor_.get_executor();
  const auto in_flight = std::make_shared<InFlight>(InFlight{{}, asio::steady_timer(executor)});
  co_spawn(executor, give(std::move(to), in_flight), asio::detached);
  asio::steady_timer timer(executor);
  vouch::Bytes buffer(std::max<std::size_t>(1460, rate_ / 100));
  for (bool open = true; open;) {
    const auto [error, count] =
        co_await from->async_read_some(asio::buffer(buffer), asio::as_tuple(use_awaitable));
    open = !error;
    bytes_ += count;
    free_at =
        std::max(free_at, Clock::now()) + std::chrono::nanoseconds(count * 1'000'000'000 / rate_);
    in_flight->pieces.emplace_back(free_at + delay_,
                                   vouch::Bytes(buffer.data(), buffer.data() + count));
    in_flight->more.cancel();
    // The next piece is taken a little early, so that a late wake-up leaves no gap on the link.
    timer.expires_at(free_at - std::chrono::milliseconds(5));
    co_await timer.async_wait(use_awaitable);
  }
}

vouch::Task<> SlowLink::give(Socket to, std::shared_ptr<InFlight> in_flight) {
  for (;;) {
    auto& pieces = in_flight->pieces;
    const Clock::time_point due = pieces.empty() ? Clock::time_point::max() : pieces.front().first;
    if (Clock::now() < due) {
      in_flight->more.expires_at(due);
      co_await in_flight->more.async_wait(asio::as_tuple(use_awaitable));
    } else if (pieces.front().second.empty()) {
      to->shutdown(tcp::socket::shutdown_send);
      co_return;
    } else {
      co_await asio::async_write(*to, asio::buffer(pieces.front().second), use_awaitable);
      pieces.pop_front();
    }
  }
}

}  // namespace bench
