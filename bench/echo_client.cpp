// The client of vouch-echo. Its time to compile is measured too.
#include "bench/bench.hpp"
#include "bench/echo.hpp"
#include "bench/echo_setup.hpp"

namespace bench {
namespace {

namespace asio = boost::asio;

vouch::Task<vouch::Bytes> call(const Echo& echo, vouch::Level level, const vouch::Bytes& data) {
  if (level == vouch::Level::none) return echo.plain(data);
  return level == vouch::Level::auth ? echo.authentic(data) : echo.secret(data);
}

vouch::Task<> keep_calling(const Echo& echo, vouch::Level level, Meter& meter) {
  vouch::Bytes request;
  for (;;) {
    const Meter::Call timed = meter.begin();
    const vouch::ByteView body = vouch::bytes_of(meter.body());
    request.assign(body.begin(), body.end());
    const vouch::Bytes reply = co_await call(echo, level, request);
    meter.end(timed, reply.data(), reply.size());
  }
}

}  // namespace

void call_echo(const Setup& setup, const Args& args) {
  asio::io_context io(1);
  const auto keys = vouch::Keystore::open(setup.keystore("client"));
  const auto make_client = [&] {
    return vouch::Client(
        io.get_executor(), keys,
        {.context_per_call = setup.context_per_call, .tls = {.ca_file = args.certs + "/ca.pem"}});
  };
  const auto proxy_of = [&](const vouch::Client& client) {
    return client.proxy<Echo>(setup.address(args.port), vouch::Principal("server"), setup.envelope);
  };

  if (args.role != "client") {
    const vouch::Bytes request(args.payload, 'x');
    measure_connections(args, [&] {
      vouch::Client client = make_client();
      co_spawn(io, call(proxy_of(client), setup.level, request),
               [&](const std::exception_ptr& error, const vouch::Bytes& reply) {
                 rethrow(error);
                 check(reply == request, "reply differs from request");
                 io.stop();
               });
      io.restart();
      io.run();
      return client;
    });
  }
  const vouch::Client client = make_client();
  const Echo echo = proxy_of(client);
  Meter meter(args);
  for (std::size_t i = 0; i < args.in_flight; ++i) {
    co_spawn(io, keep_calling(echo, setup.level, meter), rethrow);
  }
  io.run();
}

}  // namespace bench
