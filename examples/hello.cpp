#include <iostream>
#include <vouch/vouch.hpp>

struct Greeter {  // the contract, for both sides
  static constexpr std::string_view name = "Greeter";
  vouch::AuthEnc<std::string(std::string)> greet{"Greet", {"greeting"}};
};

int main() {
  vouch::Authority ca;  // throw-away keys; vouch-keytool makes lasting ones
  const vouch::Principal alice{"Alice"}, bob{"Bob"};
  boost::asio::io_context io;

  vouch::Server server{io.get_executor(), ca.issue(bob)};
  server.add<Greeter>().on(&Greeter::greet, [](vouch::Call& call, const std::string& greeting) {
    return greeting + ", " + call.caller().name();  // proven, not claimed
  });
  const std::string address = server.listen("tcp://127.0.0.1:0");

  vouch::Client client{io.get_executor(), ca.issue(alice)};
  const auto greet_bob = [&]() -> vouch::Task<> {
    const Greeter greeter = client.proxy<Greeter>(address, bob);
    std::cout << co_await greeter.greet("Hello") << '\n';  // Hello, Alice
    server.shutdown();
  };

  co_spawn(io, server.run(), vouch::rethrow);
  co_spawn(io, greet_bob(), vouch::rethrow);
  io.run();
}
