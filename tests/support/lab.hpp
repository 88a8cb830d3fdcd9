// A service with a handler of each kind, and a fixture that serves it.
#pragma once

#include <thread>

#include "tests/support/loopback.hpp"

namespace vouch::test {

struct Lab {
  static constexpr std::string_view name = "Lab";

  None<std::string()> claim{"Claim"};
  Auth<std::string()> who{"Who", idempotent};
  AuthEnc<Bytes(Bytes)> echo{"Echo", {"data"}};
  /// Adds one to the count, and returns it.
  Auth<int()> count{"Count"};
  /// A coroutine that waits until the test lets it go.
  Auth<int(int)> hold{"Hold", {"value"}};
  None<void()> hold_plain{"HoldPlain"};
  /// A blocking handler that waits until the test lets it go, or it is cancelled.
  Auth<bool()> block{"Block"};
  AuthEnc<Bytes(std::uint32_t)> make{"Make", {"size"}};
  Auth<void(std::string)> fail{"Fail", {"how"}};
  AuthEnc<Metadata()> metadata{"Metadata"};
  /// Milliseconds until the call's deadline.
  Auth<std::int64_t()> time_left{"TimeLeft"};
};

struct LabState {
  std::atomic<int> count = 0;
  std::atomic<int> holding = 0;
  std::atomic<int> stopped = 0;
  std::atomic<bool> released = false;
};

void serve_lab(Server& server, LabState& state, ServiceOptions options = {});

struct LabFixture : Principals, LabState, EventLoop {
  explicit LabFixture(ServerOptions options = {}, Keying keying = Keying::session_key,
                      ServiceOptions service = {});

  /// A new server at the same address, which knows nothing of the old one's contexts.
  void restart();
  Lab lab_at(const std::string& at) { return client->proxy<Lab>(at, bob.principal()); }

  std::optional<Server> server;
  std::string address;
  std::optional<Client> client;
  Lab lab;
};

/// For BOOST_TEST.
boost::test_tools::assertion_result is_error(const Error& error, Code code, Outcome outcome);

}  // namespace vouch::test
