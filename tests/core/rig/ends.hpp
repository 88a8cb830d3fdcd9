// The two state machines, each in a host that does no I/O.
#pragma once

#include <set>

#include "core/internal/client/session.hpp"
#include "core/internal/server/server_machine.hpp"
#include "tests/core/rig/world.hpp"

namespace vouch::test {

using CallHandle = std::shared_ptr<ServerCall>;
using FrameSink = std::function<void(ByteView)>;

std::shared_ptr<Peer> make_peer(FrameSink sink);

/// One loop of a server. It serves every service but "Nowhere".
class TestServer final : public SimulatedHost<Host>, public Dispatcher {
 public:
  static std::shared_ptr<TestServer> start(World& world, std::shared_ptr<ServerShared> shared);
  TestServer(World& world, std::shared_ptr<ServerShared> shared);

  bool serves(std::string_view service) const override { return service != "Nowhere"; }
  void dispatch(const CallHandle& call) override { handler(call); }
  Buffer fault(const ServerCall& call, const Failure& failure) override;
  void refused(const Peer& /*peer*/, const Error& /*error*/) override {}

  std::function<void(const CallHandle&)> handler;
  /// The payload of a failure, which is empty if this is.
  std::function<Buffer(Envelope, const Failure&)> write_fault;
  ServerMachine machine;

 private:
  void on_wake_up() override { machine.tick(); }
  void keep_sweeping();
};

struct CallOptions {
  Level level = Level::auth;
  bool idempotent = false;
  Duration timeout = 30s;
  Metadata metadata;
  Evidence* evidence = nullptr;
};

/// Its wires are made at once, and take all that they are given.
class TestClient : public SimulatedHost<SessionHost> {
 public:
  TestClient(World& world, SessionConfig config);

  void start(std::uint64_t id, std::string_view payload, const CallOptions& options);
  bool is_up(WireId wire) const { return sent_.contains(wire); }
  /// The wire on which a message last left, or else the newest.
  WireId wire_of(std::uint64_t number) const;
  /// Breaks every wire.
  void break_link();

  void dial(WireId wire, DialTo where) override;
  void send(WireId wire, const SharedBytes& frame) override;
  void hang_up(WireId wire) override {
    sent_.erase(wire);
    dialling_.erase(wire);
  }
  WireGauge gauge(WireId wire) override { return {0, sent_.at(wire), unsent}; }
  WireLoad load(WireId /*wire*/) override { return {unsent}; }
  bool has_other_servers() const override { return other_servers; }
  void finished(CallPtr call, Result<ByteView> result) override;

  std::function<void(WireId, ByteView)> on_send;
  std::function<void(const ClientCall&, Result<std::string>)> on_finished;
  bool reachable = true;
  bool other_servers = false;
  std::size_t unsent = 0;
  Session session;

 private:
  void on_wake_up() override { session.tick(); }

  std::set<WireId> dialling_;
  std::map<WireId, std::uint64_t> sent_;  // bytes on each wire that is up
  std::map<std::uint64_t, WireId> left_on_;
};

}  // namespace vouch::test
