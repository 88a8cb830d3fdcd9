// One owner's server: two loops, a store, and handlers that end in every way that they can.
#pragma once

#include "core/src/store/memory_store.hpp"
#include "tests/simulation/auditor.hpp"
#include "vouch/keys/keystore.hpp"

namespace vouch::test {

/// The same keys, with providers that say that they may block, as on a token.
std::shared_ptr<KeySource> on_a_token(std::shared_ptr<KeySource> keys);

class Site {
 public:
  /// The store and the providers of a slow site answer later.
  Site(World& world, Auditor& auditor, Keystore keystore, const Limits& limits, bool slow);

  /// Loses all that it held.
  void restart();
  TestServer& any_loop() { return *world_.dice.pick(loops_); }
  const auto& loops() const { return loops_; }
  const Principal& owner() const { return keys.principal(); }

  Keystore keys;
  std::shared_ptr<ServerShared> shared;
  std::shared_ptr<MemoryStore> store;
  /// While this is set, a slow site's store now and then fails to answer.
  bool store_is_flaky = false;

 private:
  void handle(TestServer& loop, const CallHandle& call);
  void start(ServerCall& call, std::uint64_t id);
  void finish(ServerCall& call, std::uint64_t id);
  Duration some_time();

  World& world_;
  Auditor& auditor_;
  const Limits limits_;
  const bool slow_;
  std::array<std::shared_ptr<TestServer>, 2> loops_;
};

}  // namespace vouch::test
