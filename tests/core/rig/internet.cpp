#include "tests/core/rig/internet.hpp"

namespace vouch::test {
namespace {

/// What a client's kernel takes before a write blocks.
constexpr std::size_t kernel_buffer = 128 << 10;

}  // namespace

Internet::Internet(World& world, const Path& path, SessionConfig config, Replicas replicas)
    : SimulatedHost(world),
      session(*this, std::move(config)),
      path_(path),
      replicas_(std::move(replicas)) {}

Duration Internet::time_for(std::size_t bytes) const {
  return std::chrono::microseconds(on_the_wire(bytes) * 1'000'000 / path_.rate);
}

void Internet::dial(WireId wire, DialTo /*where*/) {
  const auto connection = std::make_shared<Connection>(Connection{wire});
  connections_[wire] = connection;
  later(2 * path_.delay, [this, connection] {
    if (!is_open(*connection)) return;
    if (now() < refusing_until_) {
      return session.wire_down(connection->wire, Error(Code::unavailable, "connection refused"));
    }
    connection->up = true;
    connection->replica = replicas_[connections_made % replicas_.size()];
    connection->peer = make_peer([this, weak = std::weak_ptr(connection)](ByteView frame) {
      if (const auto alive = weak.lock()) write(alive, Role::caller, frame);
    });
    ++connections_made;
    session.wire_up(connection->wire);
  });
}

void Internet::send(WireId wire, const SharedBytes& frame) {
  const ConnectionPtr& connection = connections_.at(wire);
  if (path_.http && connection->asked != 0) throw std::logic_error("an HTTP wire is used twice");
  if (path_.http) connection->asked = frame_number(frame.view());
  write(connection, Role::owner, frame.view());
}

void Internet::write(const ConnectionPtr& connection, Role to, ByteView frame) {
  if (!is_open(*connection)) return;
  const bool passes = on_frame(to, frame);
  if (!passes && to == Role::caller) return;
  Pipe& pipe = connection->to[to];
  pipe.written += on_the_wire(frame.size());
  pipe.frames.emplace_back(pipe.written, passes ? to_bytes(frame) : Bytes());
  if (pipe.queued) return;
  pipe.queued = true;
  towards_[to].turns.push_back(connection);
  if (!towards_[to].busy) transmit(to);
}

/// Connections take turns, each for a packet or for 20 ms.
void Internet::transmit(Role to) {
  Bottleneck& link = towards_[to];
  std::erase_if(link.turns, [this](const auto& each) { return each->silent || !is_open(*each); });
  link.busy = !link.turns.empty();
  if (!link.busy) return;
  const ConnectionPtr connection = link.turns.front();
  link.turns.pop_front();
  const Pipe& waiting = connection->to[to];
  const std::size_t count =
      std::min<std::size_t>(waiting.written - waiting.crossed, std::max(1460UL, path_.rate / 50));
  bytes_carried += count;
  later(std::chrono::microseconds(count * 1'000'000 / path_.rate), [this, connection, to, count] {
    Pipe& pipe = connection->to[to];
    pipe.crossed += count;
    pipe.queued = pipe.crossed < pipe.written;
    if (pipe.queued) towards_[to].turns.push_back(connection);
    later(path_.delay, [this, connection, to, count] { arrive(connection, to, count); });
    transmit(to);
    if (to == Role::owner && pipe.written - pipe.crossed > Session::max_backlog / 2) {
      session.advance(now());
    }
  });
}

void Internet::arrive(const ConnectionPtr& connection, Role to, std::uint64_t count) {
  if (connection->silent) return;
  Pipe& pipe = connection->to[to];
  pipe.arrived += count;
  while (!pipe.frames.empty() && pipe.frames.front().first <= pipe.arrived) {
    auto [end, frame] = std::move(pipe.frames.front());
    pipe.frames.pop_front();
    pipe.frame_start = end;
    if (frame.empty()) continue;
    if (to == Role::owner) {
      reach_owner(connection, std::move(frame));
    } else if (is_open(*connection)) {
      connection->asked = 0;
      session.receive(connection->wire, frame, now());
      session.advance(now());
    }
  }
}

void Internet::reach_owner(const ConnectionPtr& connection, Bytes frame) {
  if (now() < gateway_fails_until_) return cut(connection);
  const Route route{path_.http ? Envelope::json : Envelope::binary};
  connection->replica->machine.receive(frame, connection->peer, route);
}

void Internet::cut(const ConnectionPtr& connection) {
  connection->silent = true;
  later(path_.delay, [this, connection] {
    if (!is_open(*connection)) return;
    if (connection->asked == 0) {
      return session.wire_down(connection->wire, Error(Code::unavailable, "the peer closed"));
    }
    session.wire_spent(connection->wire);
    session.answer_lost(connection->wire, connection->asked, Error(Code::unavailable, "HTTP 502"));
  });
}

void Internet::silence() {
  for (const auto& [wire, connection] : connections_) connection->silent = connection->up;
}

void Internet::break_connections() {
  for (const auto& [wire, connection] : connections_) {
    connection->asked = 0;
    if (connection->up) cut(connection);
  }
}

void Internet::fail_gateway(Duration time) {
  gateway_fails_until_ = now() + time;
  for (const auto& [wire, connection] : connections_) {
    if (connection->up) cut(connection);
  }
}

WireGauge Internet::gauge(WireId wire) {
  Connection& connection = *connections_.at(wire);
  const Pipe& up = connection.to[Role::owner];
  const Pipe& down = connection.to[Role::caller];
  const std::uint64_t delivered = std::min(up.written, up.arrived + path_.relay_buffer);
  return {down.arrived, delivered, up.written - delivered, down.arrived > down.frame_start,
          connection.silent && path_.relay_buffer == 0 && delivered < up.written};
}

WireLoad Internet::load(WireId wire) {
  if (path_.http) return {};
  const WireGauge now = gauge(wire);
  const Pipe& down = connections_.at(wire)->to[Role::caller];
  return {now.undelivered - std::min(now.undelivered, kernel_buffer),
          now.inside_message ? down.frames.front().first - down.arrived : 0};
}

}  // namespace vouch::test
