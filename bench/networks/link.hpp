// A relay on loopback that stands for a link with a rate and a delay.
#pragma once

#include <vouch/vouch.hpp>
//
#include <atomic>
#include <boost/asio/ip/tcp.hpp>

namespace bench {

/// All of its connections share the rate, in each direction. It runs on its executor's one thread.
class SlowLink {
 public:
  using Clock = std::chrono::steady_clock;

  SlowLink(const boost::asio::any_io_executor& executor, std::uint16_t server_port,
           std::size_t bytes_per_second, Clock::duration one_way_delay);

  std::uint16_t port() const { return acceptor_.local_endpoint().port(); }
  /// In both directions together. Thread-safe.
  std::uint64_t bytes() const { return bytes_; }

 private:
  using Socket = std::shared_ptr<boost::asio::ip::tcp::socket>;
  struct InFlight;

  vouch::Task<> accept(std::uint16_t server_port);
  vouch::Task<> take(Socket from, Socket to, Clock::time_point& free_at);
  static vouch::Task<> give(Socket to, std::shared_ptr<InFlight> in_flight);

  boost::asio::ip::tcp::acceptor acceptor_;
  const std::size_t rate_;
  const Clock::duration delay_;
  Clock::time_point up_free_at_;
  Clock::time_point down_free_at_;
  std::atomic<std::uint64_t> bytes_ = 0;
};

}  // namespace bench
