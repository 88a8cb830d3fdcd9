// kv_server KEYSTORE URL: serves a store until it is interrupted.
#include "memory_store.hpp"
//
#include <boost/asio/signal_set.hpp>
#include <iostream>

int main(int argc, char** argv) try {
  if (argc != 3) throw std::runtime_error("usage: kv_server KEYSTORE URL");
  boost::asio::io_context io;
  kv::MemoryStore store{io.get_executor()};

  vouch::Server server{io.get_executor(), vouch::Keystore::open(argv[1])};
  server.add<kv::Store>()
      .on(&kv::Store::get, &kv::MemoryStore::get, &store)
      .on(&kv::Store::list, &kv::MemoryStore::list, &store)
      .on(&kv::Store::put, &kv::MemoryStore::put, &store)
      .on(&kv::Store::commit, &kv::MemoryStore::commit, &store)
      .on(&kv::Store::watch, &kv::MemoryStore::watch, &store);
  server.listen(argv[2]);
  co_spawn(io, server.run(), vouch::rethrow);

  boost::asio::signal_set signals{io, SIGINT, SIGTERM};
  signals.async_wait(
      [&](auto /*error*/, int /*signal*/) { server.shutdown(std::chrono::seconds(1)); });
  io.run();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
