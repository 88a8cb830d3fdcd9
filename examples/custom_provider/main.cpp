// Alice calls Bob through a provider that Vouch does not know: see pinned_keys.hpp.
#include <iostream>
#include <thread>
#include <vouch/vouch.hpp>

#include "pinned_keys.hpp"

struct Greeter {
  static constexpr std::string_view name = "Greeter";
  vouch::AuthEnc<std::string()> greet{"Greet"};
};

vouch::Keystore keystore_of(const vouch::Principal& self, const vouch::Secret& own_key,
                            const vouch::Principal& peer, const vouch::Bytes& peer_key) {
  vouch::Keystore keys{self};
  keys.add_provider(
      std::make_shared<example::PinnedKeys>(own_key, example::PinnedKeys::Pins{{peer, peer_key}}));
  keys.set_policy(peer, "example.pinned-keys");
  return keys;
}

int main() {
  using example::PinnedKeys;
  const vouch::Principal alice{"Alice"};
  const vouch::Principal bob{"Bob"};
  const vouch::Secret alice_key = PinnedKeys::new_private_key();
  const vouch::Secret bob_key = PinnedKeys::new_private_key();

  boost::asio::io_context io;
  vouch::Server server{io.get_executor(),
                       keystore_of(bob, bob_key, alice, PinnedKeys::public_key_of(alice_key))};
  server.add<Greeter>().on(&Greeter::greet,
                           [](vouch::Call& call) { return "Hello, " + call.caller().name(); });
  const std::string address = server.listen("tcp://127.0.0.1:0");
  boost::asio::co_spawn(io, server.run(), boost::asio::detached);
  const std::jthread serving([&] { io.run(); });

  vouch::BlockingClient client{
      keystore_of(alice, alice_key, bob, PinnedKeys::public_key_of(bob_key))};
  std::cout << client.wait(client.proxy<Greeter>(address, bob).greet()) << '\n';
  server.shutdown();
}
