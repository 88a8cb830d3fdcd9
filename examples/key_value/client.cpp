// kv_client KEYSTORE URL: changes a key of Bob's store, loses a race for it, and watches it.
#include <iostream>

#include "store.hpp"

using namespace std::chrono_literals;

namespace {

vouch::Task<> use(kv::Store store) {
  const std::int64_t first = co_await store.put.wait_for_ready().timeout(60s)("fruit/a", "apple");
  co_await store.put("fruit/a", "apricot");

  kv::Transaction move{{{"fruit/a", first}}, {kv::Erase{"fruit/a"}, kv::Put{"fruit/b", "apple"}}};
  const auto moved = co_await store.commit.try_call(move);
  if (!moved) {
    const auto conflict = moved.error().detail<kv::Conflict>();
    if (!conflict) throw vouch::Error{moved.error()};
    const kv::Entry entry = co_await store.get(conflict->key);
    move.expected[entry.key] = entry.revision;
    move.changes.back() = kv::Put{"fruit/b", entry.value};
    co_await store.commit(move);
    std::cout << conflict->key << " had become " << entry.value << '\n';
  }

  auto events = co_await store.watch("fruit/b", 0);
  if (const auto event = co_await events.read()) {
    std::cout << event->author.name() << " made revision " << event->revision << '\n';
  }
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 3) throw std::runtime_error("usage: kv_client KEYSTORE URL");
  boost::asio::io_context io;
  const vouch::Client client{io.get_executor(), vouch::Keystore::open(argv[1])};
  const auto store = client.proxy<kv::Store>(argv[2], vouch::Principal{"Bob"});
  co_spawn(io, use(store), vouch::rethrow);
  io.run();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
