#include <iostream>

#include "greeter.hpp"

int main() try {
  const vouch::BlockingClient client{vouch::Keystore::open("keys/alice")};
  const auto greeter = client.proxy<Greeter>("unix:greeter.sock", vouch::Principal{"Bob"});
  std::cout << client.wait(greeter.greet("Hello")) << '\n';
} catch (const vouch::Error& error) {
  std::cerr << error.message() << " (" << to_string(error.outcome()) << ")\n";
  return 1;
}
