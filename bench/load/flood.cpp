// Established callers, beside a stranger who floods their server over loopback.
#include "bench/load/rig.hpp"
//
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/write.hpp>
#include <deque>

#include "core/internal/crypto/kem.hpp"
#include "core/internal/crypto/secret.hpp"
#include "core/internal/message.hpp"
#include "transport/internal/address.hpp"

namespace bench {
namespace {

using asio::use_awaitable;
using asio::ip::tcp;
using vouch::detail::Buffer;

constexpr int flood_seconds = 4;
constexpr int connections_of_each_kind = 16;

struct FloodCounts {
  std::atomic<std::uint64_t> challenges;
  std::atomic<std::uint64_t> refusals;
  std::atomic<std::uint64_t> garbage_connections;
};

/// A hello with a valid certificate, which costs the server a whole challenge.
Buffer costly_hello(const Cast& cast) {
  vouch::detail::SystemRandom random;
  const std::shared_ptr<vouch::detail::KeySource> keys = cast.caller;
  const auto provider = keys->current()->provider(cast.owner.principal(), vouch::Role::caller);
  const auto now = std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
  const vouch::Bytes offer =
      provider->offer({cast.caller.principal(), cast.owner.principal(), Echo::name, now, random});
  return make_frame(vouch::detail::Hello{
      1, provider->name(), cast.caller.principal().name(), cast.owner.principal().name(),
      Echo::name, vouch::detail::serialize_public_key(*vouch::detail::generate_x25519(random)),
      offer});
}

Buffer forged_request() {
  return make_frame(
      vouch::detail::Request{{1, {}, vouch::Level::auth_enc, {}}, {}, {}, vouch::Bytes(100)});
}

vouch::Task<> count_answers(tcp::socket& socket, FloodCounts& counts) {
  vouch::Bytes held;
  for (;;) {
    co_await async_read(socket, asio::dynamic_buffer(held), asio::transfer_at_least(1),
                        use_awaitable);
    vouch::ByteView rest = held;
    for (;;) {
      const auto size = vouch::detail::frame_size(rest);
      if (!size || *size > rest.size()) break;
      const auto answer = vouch::detail::parse_frame(rest.first(*size));
      ++(std::holds_alternative<vouch::detail::Challenge>(answer) ? counts.challenges
                                                                  : counts.refusals);
      rest = rest.subspan(*size);
    }
    held.erase(held.begin(), held.end() - static_cast<long>(rest.size()));
  }
}

/// Sends one frame over and over, as fast as the server reads.
vouch::Task<> repeat_frame(tcp::socket& socket, const Buffer& frame) {
  Buffer batch;
  while (batch.size() < 60'000) batch.put(frame.view());
  for (;;) co_await async_write(socket, asio::buffer(batch.data(), batch.size()), use_awaitable);
}

/// Connects, sends garbage and waits to be dropped, over and over.
vouch::Task<> repeat_garbage(tcp::endpoint server, FloodCounts& counts) {
  std::array<std::uint8_t, 200> bytes{};
  for (boost::system::error_code ignored;; ++counts.garbage_connections) {
    tcp::socket socket(co_await asio::this_coro::executor);
    co_await socket.async_connect(server, use_awaitable);
    vouch::detail::SystemRandom().fill(bytes);
    bytes[0] |= 0x80;
    socket.write_some(asio::buffer(bytes), ignored);
    co_await socket.async_wait(tcp::socket::wait_read, use_awaitable);
  }
}

void flood(const Cast& cast, const Owner& owner, FloodCounts& counts) {
  const tcp::endpoint server(asio::ip::address_v4::loopback(),
                             vouch::detail::parse_address(owner.address()).port);
  const std::array frames{costly_hello(cast), forged_request()};
  asio::io_context io(1);
  std::deque<tcp::socket> sockets;
  for (int i = 0; i < connections_of_each_kind; ++i) {
    for (const Buffer& frame : frames) {
      sockets.emplace_back(io).connect(server);
      co_spawn(io, repeat_frame(sockets.back(), frame), rethrow);
      co_spawn(io, count_answers(sockets.back(), counts), rethrow);
    }
    co_spawn(io, repeat_garbage(server, counts), rethrow);
  }
  io.run_for(std::chrono::seconds(flood_seconds + 1));
  std::_Exit(0);
}

}  // namespace

void measure_flood() {
  const Cast cast;
  const Owner owner(cast.owner);
  asio::io_context io(1);
  const vouch::Client client(io.get_executor(), cast.caller);
  const std::array echo{cast.echo(client, owner)};
  run_calls(io, echo, 64, for_seconds(0.5));
  const double calm = run_calls(io, echo, 64, for_seconds(2));

  auto& counts = *new (shared_memory(sizeof(FloodCounts))) FloodCounts;
  const Child stranger(1, [&] { flood(cast, owner, counts); });
  const double flooded = run_calls(io, echo, 64, for_seconds(flood_seconds));
  std::printf(
      "{\"calm_calls_per_s\":%.0f,\"flooded_calls_per_s\":%.0f,\"challenges_per_s\":%lu,"
      "\"refusals_per_s\":%lu,\"garbage_connections_per_s\":%lu}\n",
      calm, flooded, counts.challenges / flood_seconds, counts.refusals / flood_seconds,
      counts.garbage_connections / flood_seconds);
}

}  // namespace bench
