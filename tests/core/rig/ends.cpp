#include "tests/core/rig/ends.hpp"

namespace vouch::test {
namespace {

class SinkPeer final : public Peer {
 public:
  explicit SinkPeer(FrameSink sink) : sink_(std::move(sink)) {}
  void send(ByteView frame) override { sink_(frame); }
  std::string address() const override { return "memory"; }

 private:
  FrameSink sink_;
};

}  // namespace

std::shared_ptr<Peer> make_peer(FrameSink sink) {
  return std::make_shared<SinkPeer>(std::move(sink));
}

std::shared_ptr<TestServer> TestServer::start(World& world, std::shared_ptr<ServerShared> shared) {
  auto server = std::make_shared<TestServer>(world, std::move(shared));
  server->keep_sweeping();
  return server;
}

TestServer::TestServer(World& world, std::shared_ptr<ServerShared> shared)
    : SimulatedHost(world), machine(*this, std::move(shared), *this) {}

Buffer TestServer::fault(const ServerCall& call, const Failure& failure) {
  return write_fault ? write_fault(call.envelope(), failure) : Buffer();
}

void TestServer::keep_sweeping() {
  machine.sweep();
  later(1s, [this] { keep_sweeping(); });
}

TestClient::TestClient(World& world, SessionConfig config)
    : SimulatedHost(world), session(*this, std::move(config)) {}

void TestClient::start(std::uint64_t id, std::string_view payload, const CallOptions& options) {
  auto call = std::make_unique<ClientCall>();
  call->id = id;
  call->level = options.level;
  call->idempotent = options.idempotent;
  call->deadline = now() + options.timeout;
  call->control.metadata = options.metadata;
  call->evidence = options.evidence;
  call->payload.put(payload);
  session.start(std::move(call), now());
  session.advance(now());
}

WireId TestClient::wire_of(std::uint64_t number) const {
  if (const auto found = left_on_.find(number); found != left_on_.end()) return found->second;
  return sent_.empty() ? no_wire : sent_.rbegin()->first;
}

void TestClient::break_link() {
  for (const auto& [wire, bytes] : std::map(sent_)) {
    if (is_up(wire)) session.wire_down(wire, Error(Code::unavailable, "the link broke"));
  }
}

void TestClient::dial(WireId wire, DialTo /*where*/) {
  dialling_.insert(wire);
  later(reachable ? 0ms : 100ms, [this, wire] {
    if (dialling_.erase(wire) == 0) return;
    if (!reachable) return session.wire_down(wire, Error(Code::unavailable, "no route"));
    sent_[wire] = 0;
    session.wire_up(wire);
  });
}

void TestClient::send(WireId wire, const SharedBytes& frame) {
  sent_.at(wire) += frame.size();
  left_on_[frame_number(frame.view())] = wire;
  on_send(wire, frame.view());
}

void TestClient::finished(std::unique_ptr<ClientCall> call, Result<ByteView> result) {
  if (!result) return on_finished(*call, result.error());
  on_finished(*call, std::string(text_of(result.value())));
}

}  // namespace vouch::test
