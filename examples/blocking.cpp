// No coroutines: a blocking client calls a blocking handler.
#include <iostream>
#include <thread>
#include <vouch/vouch.hpp>

struct Archive {
  static constexpr std::string_view name = "Archive";
  vouch::AuthEnc<std::string(int)> fetch{"Fetch", {"id"}, vouch::idempotent};
};

std::string fetch_from_disk(int id) {
  std::this_thread::sleep_for(std::chrono::milliseconds(10));
  if (id != 1) throw vouch::Error{vouch::Code::not_found, "no record " + std::to_string(id)};
  return "the first record";
}

int main() {
  vouch::Authority ca;
  const vouch::Principal alice{"Alice"}, bob{"Bob"};

  boost::asio::io_context io;
  vouch::Server server{io.get_executor(), ca.issue(bob)};
  server.add<Archive>().on(&Archive::fetch, vouch::blocking(fetch_from_disk));
  const std::string address = server.listen("tcp://127.0.0.1:0");
  co_spawn(io, server.run(), vouch::rethrow);
  const std::jthread serving{[&] { io.run(); }};

  const vouch::BlockingClient client{ca.issue(alice)};
  const auto archive = client.proxy<Archive>(address, bob);
  std::cout << client.wait(archive.fetch(1)) << '\n';

  try {
    client.wait(archive.fetch(2));
  } catch (const vouch::Error& error) {
    std::cout << error.message() << ": " << to_string(error.outcome()) << '\n';
  }
  server.shutdown();
}
