// Alice's session and Bob's server, joined by a wire that a test can watch and meddle with.
#pragma once

#include "core/src/store/memory_store.hpp"
#include "tests/core/rig/correspondence.hpp"
#include "tests/core/rig/ends.hpp"
#include "tests/core/rig/late_store.hpp"
#include "tests/core/rig/raw_caller.hpp"
#include "tests/core/rig/toy_provider.hpp"

namespace vouch::test {

struct Setup {
  Limits limits;
  std::optional<Lateness> lateness;
  bool context_per_call = false;
  std::string owner = "Bob";  ///< Whom Alice means to call.
  std::string service = "Bank";
};

/// Handlers reply "re: <payload>". One whose payload starts with "slow" is put in `held` instead.
class Scene {
 public:
  /// With toy providers.
  explicit Scene(Setup setup = {});
  Scene(Keystore caller, Keystore owner, Setup setup = {});

  /// Starts a call, and runs what is due at once.
  std::uint64_t start(std::string_view payload, const CallOptions& options = {});
  /// Runs until the call has ended, and gives ending().
  std::string wait(std::uint64_t id);
  std::string call(std::string_view payload, const CallOptions& options = {}) {
    return wait(start(payload, options));
  }
  /// The result, "<code>, <outcome>", or "pending".
  std::string ending(std::uint64_t id) const;
  const Error& last_error() const { return endings.rbegin()->second.error(); }

  /// Gives a frame to Alice, on the wire that asked for it. The second also runs what is then due.
  void give_alice(Bytes& frame);
  void tell(Bytes frame);
  /// Gives a frame to Bob over a connection of its own. The answer is empty if none came at once.
  Bytes ask(Bytes frame, const Route& route = {});
  /// Alice's keys, after a hello and its challenge.
  RawCaller greeted();
  std::string ask_as(const RawCaller& raw, Bytes frame) { return raw.read(ask(std::move(frame))); }

  /// Puts a new loop in the server's place. It shares the old one's store, unless it is a restart.
  void new_loop();
  void restart();
  /// Null if the store holds no such context.
  std::shared_ptr<StoredContext> stored(const ContextId& id) const;
  std::size_t sent_of(MessageType type) const;

  World world;
  Keystore alice;
  Keystore bob;
  std::shared_ptr<ToyProvider> alice_toy;
  std::shared_ptr<ToyProvider> bob_toy;
  Correspondence correspondence;
  std::shared_ptr<MemoryStore> store;
  std::shared_ptr<ServerShared> shared;
  std::shared_ptr<TestServer> server;
  std::shared_ptr<TestClient> client;
  std::shared_ptr<Peer> link;

  /// These may change a frame on its way, and say whether it arrives.
  std::function<bool(Bytes&)> to_bob;
  std::function<bool(Bytes&)> to_alice;
  std::vector<Bytes> sent;      ///< By Alice.
  std::vector<Bytes> answered;  ///< By Bob, over `link`.
  std::vector<std::string> runs;
  std::vector<CallHandle> held;
  std::map<std::uint64_t, Result<std::string>> endings;

 private:
  Setup setup_;
  std::uint64_t calls_ = 0;
};

}  // namespace vouch::test
