// The two state machines, each in a host that does no I/O.
#pragma once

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

class TestClient final : public SimulatedHost<SessionHost> {
 public:
  TestClient(World& world, SessionConfig config);

  void start(std::uint64_t id, std::string_view payload, const CallOptions& options);
  void break_link() { session.link_lost(Error(Code::unavailable, "the link broke")); }

  void connect() override;
  void send(ByteView frame) override { on_send(frame); }
  std::size_t backlog() const override { return unsent; }
  void finished(std::unique_ptr<ClientCall> call, Result<ByteView> result) override;

  FrameSink on_send;
  std::function<void(const ClientCall&, Result<std::string>)> on_finished;
  bool reachable = true;
  std::size_t unsent = 0;
  Session session;

 private:
  void on_wake_up() override { session.tick(); }
};

}  // namespace vouch::test
