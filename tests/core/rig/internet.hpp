// A network with bandwidth, delay and buffers, between one session and a server's replicas.
#pragma once

#include <deque>

#include "tests/core/rig/ends.hpp"

namespace vouch::test {

struct Path {
  std::size_t rate = 12'500'000;  ///< Bytes a second each way, which all connections share.
  Duration delay = 1ms;           ///< Each way.
  /// What a relay next to the client takes of each connection before it has passed anything on.
  std::size_t relay_buffer = 0;
  bool http = false;
};

/// A session's host. Its connections go to the replicas in turn, as through a balancer.
class Internet final : public SimulatedHost<SessionHost> {
 public:
  using Replicas = std::vector<std::shared_ptr<TestServer>>;

  Internet(World& world, const Path& path, SessionConfig config, Replicas replicas);

  /// The open connections carry nothing more, and say nothing. A relay goes on taking bytes.
  void silence();
  void break_connections();
  /// For that long a gateway answers 502, also to what is open. Without HTTP it closes instead.
  void fail_gateway(Duration time);
  void refuse_connections(Duration time) { refusing_until_ = now() + time; }

  /// How long that many bytes of frames take to cross, with the whole path to themselves.
  Duration time_for(std::size_t bytes) const;

  /// Hears of each frame that is written. If it returns false, a relay swallows the frame.
  std::function<bool(Role to, ByteView frame)> on_frame;
  std::function<void(const ClientCall&, Result<ByteView>)> on_finished;
  std::size_t connections_made = 0;
  std::uint64_t bytes_carried = 0;
  Session session;

 private:
  /// One direction of a connection. Its counts are of bytes on the wire.
  struct Pipe {
    std::deque<std::pair<std::uint64_t, Bytes>> frames;  // each with the count at its end
    std::uint64_t written = 0;
    std::uint64_t crossed = 0;
    std::uint64_t arrived = 0;
    std::uint64_t frame_start = 0;
    bool queued = false;
  };
  struct Connection {
    WireId wire;
    std::shared_ptr<TestServer> replica;
    std::shared_ptr<Peer> peer;
    std::map<Role, Pipe> to;
    std::uint64_t asked = 0;  // over HTTP, the number that awaits its answer
    bool up = false;
    bool silent = false;
  };
  using ConnectionPtr = std::shared_ptr<Connection>;
  struct Bottleneck {
    std::deque<ConnectionPtr> turns;
    bool busy = false;
  };

  void dial(WireId wire, DialTo where) override;
  void send(WireId wire, const SharedBytes& frame) override;
  void hang_up(WireId wire) override { connections_.erase(wire); }
  WireGauge gauge(WireId wire) override;
  WireLoad load(WireId wire) override;
  void finished(CallPtr call, Result<ByteView> result) override { on_finished(*call, result); }
  void on_wake_up() override { session.tick(); }

  std::size_t on_the_wire(std::size_t size) const { return path_.http ? size / 3 * 4 + 300 : size; }
  bool is_open(const Connection& connection) const {
    return connections_.contains(connection.wire);
  }
  void write(const ConnectionPtr& connection, Role to, ByteView frame);
  void transmit(Role to);
  void arrive(const ConnectionPtr& connection, Role to, std::uint64_t count);
  void reach_owner(const ConnectionPtr& connection, Bytes frame);
  void cut(const ConnectionPtr& connection);

  const Path path_;
  const Replicas replicas_;
  std::map<WireId, ConnectionPtr> connections_;
  std::map<Role, Bottleneck> towards_;
  Time refusing_until_;
  Time gateway_fails_until_;
};

}  // namespace vouch::test
