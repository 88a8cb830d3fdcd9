// A call for unit tests of handlers, with no server and no socket.
//
//   vouch::TestCall call{vouch::Principal{"Alice"}};
//   impl.put(call, "key", "value");
//
// BlockingClient::wait() runs a handler that is a coroutine.
#pragma once

#include "vouch/services/call.hpp"

namespace vouch {

class Client;

struct TestCallOptions {
  Level level = Level::auth_enc;
  Metadata metadata{};
  std::chrono::steady_clock::time_point deadline = std::chrono::steady_clock::time_point::max();
  std::string peer_address{};
  /// Makes the calls of Call::proxy() and Call::follow(), which otherwise throw. It follows every
  /// reference, and must outlive the call.
  const Client* client = nullptr;
};

class TestCall : public Call {
 public:
  explicit TestCall(Principal caller = {}, TestCallOptions options = {});
  explicit TestCall(std::string_view caller, TestCallOptions options = {});
  /// From a Keystore's principal.
  template <class Keys>
  requires requires(const Keys& keys) { keys.principal(); }
  explicit TestCall(const Keys& keys, TestCallOptions options = {})
      : TestCall(keys.principal(), std::move(options)) {}
  ~TestCall();

  /// cancelled() is true from now on. Thread-safe.
  void cancel();

 private:
  class State;
  explicit TestCall(State* state);

  std::unique_ptr<State> owned_;
};

}  // namespace vouch
