#include <iostream>

#include "greeter.hpp"

int main() try {
  boost::asio::io_context io;
  vouch::Server server{io.get_executor(), vouch::Keystore::open("keys/bob")};
  server.add<Greeter>().on(&Greeter::greet, [](vouch::Call& call, const std::string& greeting) {
    return greeting + ", " + call.caller().name();
  });
  server.listen("unix:greeter.sock");
  co_spawn(io, server.run(), vouch::rethrow);
  io.run();
} catch (const vouch::Error& error) {
  std::cerr << error.message() << '\n';
  return 1;
}
