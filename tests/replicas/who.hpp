// A service that says which of its replicas answered.
#pragma once

#include "tests/support/loopback.hpp"

namespace vouch::test {

struct Who {
  static constexpr std::string_view name = "Who";
  Auth<int()> once{"Once"};
  Auth<int()> again{"Again", idempotent};
};

/// It counts its runs, and holds calls for as long as `holding` is set.
struct WhoReplica {
  WhoReplica(EventLoop& loop, const Keystore& keys, int number, ServerOptions options = {},
             const std::string& at = "tcp://127.0.0.1:0")
      : server(std::make_unique<Server>(loop.executor(), keys, std::move(options))) {
    const auto handler = [this, number] { return answer(number); };
    server->add<Who>().on(&Who::once, handler).on(&Who::again, handler);
    address = server->listen(at);
  }

  WhoReplica& start(EventLoop& loop) {
    running = loop.start(server->run());
    return *this;
  }

  Task<int> answer(int number) {
    ++runs;
    while (holding) co_await pause_for(1ms);
    co_return number;
  }

  std::atomic<int> runs = 0;
  std::atomic<bool> holding = false;
  std::unique_ptr<Server> server;
  std::string address;
  std::shared_ptr<Started<void>> running;
};

}  // namespace vouch::test
