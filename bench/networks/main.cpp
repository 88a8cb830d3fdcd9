// usage: bench-networks tcp|http BYTES_PER_SECOND ROUND_TRIP_MS PAYLOAD CALLS
//
// Echoes a payload across a slow link at None and at AuthEnc, in turns, once the context is open.
// Prints as JSON the median seconds and the mean bytes of a call, and the bytes of an empty one.
#include <thread>

#include "bench/networks/link.hpp"
#include "bench/serving.hpp"

namespace bench {
namespace {

struct Cost {
  std::vector<double> seconds;
  std::uint64_t bytes = 0;
  std::uint64_t empty_bytes = 0;
};

void print(const char* level, Cost cost, const char* then) {
  std::ranges::sort(cost.seconds);
  std::printf(R"("%s_s":%f,"%s_bytes":%.0f,"%s_empty_bytes":%.0f%s)", level,
              cost.seconds[cost.seconds.size() / 2], level,
              double(cost.bytes) / double(cost.seconds.size()), level, double(cost.empty_bytes),
              then);
}

void measure(const std::string& scheme, std::size_t rate, std::chrono::microseconds round_trip,
             std::size_t payload, std::size_t calls) {
  vouch::Authority authority;
  const vouch::Principal owner("server");
  boost::asio::io_context io(1);
  vouch::Server server(io.get_executor(), authority.issue(owner));
  serve_echo(server);
  const std::string address = server.listen(scheme + "://127.0.0.1:0");
  co_spawn(io, server.run(), rethrow);
  boost::asio::io_context link_io(1);
  const auto port = static_cast<std::uint16_t>(std::stoi(address.substr(address.rfind(':') + 1)));
  const SlowLink link(link_io.get_executor(), port, rate, round_trip / 2);
  std::thread([&] { io.run(); }).detach();
  std::thread([&] { link_io.run(); }).detach();

  const vouch::BlockingClient client(authority.issue(vouch::Principal("client")),
                                     {.timeout = std::chrono::minutes(2)});
  const Echo echo =
      client.proxy<Echo>(scheme + "://127.0.0.1:" + std::to_string(link.port()), owner);
  const auto call = [&](bool secret, const vouch::Bytes& data, Cost& cost) {
    const std::uint64_t bytes = link.bytes();
    const std::int64_t started = now_ns();
    check(client.wait(secret ? echo.secret(data) : echo.plain(data)) == data, "a wrong reply");
    cost.seconds.push_back(double(now_ns() - started) / 1e9);
    cost.bytes += link.bytes() - bytes;
  };

  std::array<Cost, 2> costs;
  Cost warming;
  call(true, {}, warming);
  for (const bool secret : {false, true}) {
    Cost empty;
    call(secret, {}, empty);
    costs.at(secret ? 1 : 0).empty_bytes = empty.bytes;
  }
  const vouch::Bytes data(payload, 'x');
  for (std::size_t i = 0; i < calls; ++i) {
    call(true, data, costs[1]);
    call(false, data, costs[0]);
  }
  std::printf("{");
  print("none", costs[0], ",");
  print("protected", costs[1], "}\n");
  std::fflush(stdout);
  std::_Exit(0);
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) try {
  bench::check(argc == 6, "usage: see bench/networks/main.cpp");
  const std::size_t rate = std::stoul(argv[2]);
  const std::size_t calls = std::stoul(argv[5]);
  bench::check(rate > 0 && calls > 0, "the rate and the calls must be above 0");
  bench::measure(argv[1], rate, std::chrono::milliseconds(std::stoul(argv[3])), std::stoul(argv[4]),
                 calls);
} catch (const std::exception& error) {
  bench::die(error.what());
}
