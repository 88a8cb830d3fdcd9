// A server of Pipes, and a client of it, on the test's own thread.
#pragma once

#include "cli/demo/relay.hpp"
#include "tests/streams/pipes.hpp"
#include "tests/support/loopback.hpp"

namespace vouch::test {

using Verdict = demo::Relay::Verdict;

struct PipesSetup {
  ServerOptions server{};
  ClientOptions client{};
  Keying keying = Keying::session_key;
  ServiceOptions service{};
};

struct PipesFixture : Principals, PipesState, EventLoop {
  explicit PipesFixture(PipesSetup setup = {});

  Pipes pipes_at(const std::string& at) { return client->proxy<Pipes>(at, bob.principal()); }
  /// Whether the server holds no stream and no memory for one.
  bool server_is_empty() const;

  std::optional<Server> server;
  std::string address;
  std::optional<Client> client;
  Pipes pipes;
};

/// Reads to the end or to `most`, and checks that the numbers are `first`, the next, and so on.
/// Gives the number after the last.
Task<Number> read_in_order(Reader<Number>& numbers, Number first = 0, Number most = -1);
/// Sends `count` chunks of up to `largest` bytes, while it checks what comes back.
Task<> echo_whole(Exchange<Bytes, Bytes> echo, int count, std::size_t largest);

boost::test_tools::assertion_result ends_as(const Error& error, Code code, Outcome outcome);

}  // namespace vouch::test
