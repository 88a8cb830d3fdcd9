// One contract, served with whatever handlers a test gives it.
#pragma once

#include "tests/support/lab.hpp"

namespace vouch::test {

template <class Signature, Level level = Level::auth_enc>
struct Single {
  static constexpr std::string_view name = "Single";
  Method<level, Signature> run{"Run", {"value"}};
};

template <class Contract>
struct Served : Principals, EventLoop {
  explicit Served(ServerOptions options = {}) : server(executor(), bob, std::move(options)) {}

  /// Call this once every method has its handler.
  Contract open(std::string_view at = "tcp://127.0.0.1:0") {
    address = serve(server, at);
    return client.proxy<Contract>(address, bob.principal());
  }

  Server server;
  Handlers<Contract> handlers = server.add<Contract>();
  Client client{executor(), alice};
  std::string address;
};

}  // namespace vouch::test
