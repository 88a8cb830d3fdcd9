// bench-streams: Vouch's streams at AuthEnc, through the public API and with default settings.
#include "bench/streams.hpp"

#include <boost/asio/steady_timer.hpp>
#include <vouch/vouch.hpp>

#include "bench/serving.hpp"

namespace bench {
namespace {

namespace asio = boost::asio;
using vouch::Bytes;
using vouch::Stream;
using vouch::Task;

struct Flows {
  static constexpr std::string_view name = "Flows";
  vouch::AuthEnc<Stream<Bytes>(std::uint64_t)> download{"Download", {"size"}};
  vouch::AuthEnc<void(std::uint64_t, Stream<Bytes>)> upload{"Upload", {"size", "items"}};
  vouch::AuthEnc<Stream<Bytes>(Stream<Bytes>)> echo{"Echo", {"items"}};
};

/// Like gRPC's peer, it copies each item into its message.
void fill(Bytes& item, const std::string& from) {
  const vouch::ByteView bytes = vouch::bytes_of(from);
  item.assign(bytes.begin(), bytes.end());
}

Task<> write_items(std::uint64_t size, vouch::Writer<Bytes>& out, const Args* measured) {
  Flow flow(size);
  for (Bytes item;;) {
    fill(item, flow.next());
    co_await out.write(item);
    if (measured != nullptr) flow.measure(warm_up_seconds(*measured), measured->seconds);
  }
}

Task<> read_items(std::uint64_t size, vouch::Reader<Bytes>& in, const Args* measured) {
  Flow flow(size);
  while (const auto item = co_await in.read()) {
    flow.take(vouch::text_of(*item));
    if (measured != nullptr) flow.measure(warm_up_seconds(*measured), measured->seconds);
  }
}

Task<> echo_items(vouch::Reader<Bytes>& in, vouch::Writer<Bytes>& out) {
  while (const auto item = co_await in.read()) co_await out.write(*item);
}

Task<> back_and_forth(const Flows& flows, const Args& args) {
  auto echo = co_await flows.echo();
  Meter meter(args);
  for (Bytes item;;) {
    const Meter::Call timed = meter.begin();
    fill(item, meter.body());
    co_await echo.write(item);
    const auto reply = co_await echo.read();
    meter.end(timed, reply.value().data(), reply.value().size());
  }
}

Task<> hold_idle(const Flows& flows, const Args& args) {
  constexpr std::size_t warm_up = 5;
  const Bytes item(args.payload, 'x');
  std::vector<vouch::Exchange<Bytes, Bytes>> held;
  held.reserve(warm_up + args.in_flight);
  long server_kb = 0;
  long client_kb = 0;
  while (held.size() < warm_up + args.in_flight) {
    if (held.size() == warm_up) {
      server_kb = rss_kb(args.server_pid);
      client_kb = rss_kb(getpid());
    }
    auto echo = co_await flows.echo();
    co_await echo.write(item);
    const auto reply = co_await echo.read();
    check(reply == item, "reply differs from request");
    held.push_back(std::move(echo));
  }
  asio::steady_timer settle(co_await asio::this_coro::executor, std::chrono::seconds(3));
  co_await settle.async_wait(asio::use_awaitable);
  report_idle(args, server_kb, client_kb);
}

Task<> read_slowly(const Flows& flows, const Args& args) {
  const std::size_t items = args.in_flight * 1'000'000 / args.payload;
  auto in = co_await flows.download(args.payload);
  asio::steady_timer pause(co_await asio::this_coro::executor);
  Flow flow(args.payload);
  std::array<long, 2> early{};
  for (std::size_t count = 0; count < items; ++count) {
    const auto item = co_await in.read();
    flow.take(vouch::text_of(item.value()));
    if (count == items / 10) early = {rss_kb(args.server_pid), rss_kb(getpid())};
    if (count % 32 != 0) continue;
    pause.expires_after(std::chrono::milliseconds(3));  // long enough for the window to fill
    co_await pause.async_wait(asio::use_awaitable);
  }
  std::printf(
      "{\"server_early_kb\":%ld,\"client_early_kb\":%ld,\"server_kb\":%ld,\"client_kb\":%ld}\n",
      early[0], early[1], rss_kb(args.server_pid), rss_kb(getpid()));
}

Task<> play_role(Flows flows, const Args& args) {
  if (args.role == "download") {
    auto in = co_await flows.download(args.payload);
    co_await read_items(args.payload, in, &args);
  } else if (args.role == "upload") {
    auto out = co_await flows.upload(args.payload);
    co_await write_items(args.payload, out, &args);
  } else if (args.role == "idle") {
    co_await hold_idle(flows, args);
  } else if (args.role == "slow") {
    co_await read_slowly(flows, args);
  } else {
    co_await back_and_forth(flows, args);
  }
}

void serve_flows(vouch::Server& server) {
  server.add<Flows>()
      .on(&Flows::download,
          [](std::uint64_t size, vouch::Writer<Bytes>& out) {
            return write_items(size, out, nullptr);
          })
      .on(&Flows::upload, [](std::uint64_t size,
                             vouch::Reader<Bytes>& in) { return read_items(size, in, nullptr); })
      .on(&Flows::echo, echo_items);
}

void drive(const Setup& setup, const Args& args) {
  asio::io_context io(1);
  const vouch::Client client(io.get_executor(), vouch::Keystore::open(setup.keystore("client")));
  const auto flows = client.proxy<Flows>(setup.address(args.port), vouch::Principal("server"));
  co_spawn(io, play_role(flows, args), vouch::rethrow);
  io.run();
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) { bench::run_peer(argc, argv, bench::serve_flows, bench::drive); }
