// The servers' side of the programs that measure Vouch.
#pragma once

#include "bench/bench.hpp"
#include "bench/echo.hpp"
#include "bench/echo_setup.hpp"

namespace bench {

inline void serve_echo(vouch::Server& server) {
  const auto echo = [](vouch::Bytes data) { return data; };
  server.add<Echo>().on(&Echo::plain, echo).on(&Echo::authentic, echo).on(&Echo::secret, echo);
}

/// The main() of a peer, whose command line is in bench.hpp and whose SECURITY is in
/// echo_setup.hpp.
inline void run_peer(int argc, char** argv, void (*add_services)(vouch::Server&),
                     void (*drive)(const Setup&, const Args&)) try {
  const Args args(argc, argv);
  const Setup setup(args.security, args.certs);
  if (!args.server()) return drive(setup, args);
  setup.make_keystores();
  boost::asio::io_context io(1);
  vouch::Server server(io.get_executor(), vouch::Keystore::open(setup.keystore("server")),
                       {.store = setup.store});
  add_services(server);
  const std::string address = server.listen(setup.address(0));
  co_spawn(io, server.run(), rethrow);
  announce(std::stoi(address.substr(address.rfind(':') + 1)));
  io.run();
} catch (const std::exception& error) {
  die(error.what());
}

}  // namespace bench
