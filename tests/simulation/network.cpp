// Carrying frames in their envelopes, as transport/ does over sockets.
#include "tests/simulation/network.hpp"

namespace vouch::test {

void Network::open(Line& line) {
  if (line.client) {
    line.client->session.close(Error(Code::cancelled, "the client was closed"));
    line.client->crash();
  }
  line.client = std::make_shared<TestClient>(world_, line.config);
  line.client->on_send = [this, &line, session = ++sessions_](WireId wire, ByteView frame) {
    send({&line, line.site, Role::owner, to_bytes(frame), wire}, session);
  };
  line.client->on_finished = [this](const ClientCall& call, const Result<std::string>& ending) {
    auditor_.ended(call.id, ending);
  };
  line.connections.clear();
}

void Network::break_link(Line& line) {
  line.connections.clear();
  line.client->break_link();
}

void Network::send(Packet packet, std::uint64_t session) {
  // The owner's machine would turn an auditor's exception into a refusal.
  world_.after(0s, [this, session, packet = std::move(packet)]() mutable {
    auditor_.overhear(packet.frame, session);
    remember(packet.frame);
    if (packet.to == Role::owner) packet.asked = Asked(packet.frame);
    packet.delay = 100us + world_.dice.up_to(2ms);  // so neighbours change places
    calm != 0 && world_.dice.one_in(calm) ? meddle(std::move(packet)) : carry(std::move(packet));
  });
}

void Network::remember(const Bytes& frame) {
  // The first few places turn over quickly, and the others hold frames for long.
  std::vector<Bytes>& kept = memory_[type_of(frame)];
  if (kept.size() < 16) return kept.push_back(frame);
  kept[world_.dice.below(world_.dice.one_in(32) ? 16 : 8)] = frame;
}

Bytes Network::recall(MessageType type) {
  const std::vector<Bytes>& kept = memory_[type];
  return kept.empty() ? Bytes() : world_.dice.pick(kept);
}

Bytes Network::wrap(const Packet& packet) {
  const SessionConfig& config = packet.line->config;
  if (config.envelope == Envelope::binary) return packet.frame;
  Buffer body;
  if (packet.to == Role::owner) {
    write_text_request(body, packet.frame, config.envelope, config.keys->principal().name(),
                       packet.site->owner().name());
  } else {
    TextExchange exchange = packet.exchange;
    exchange.envelope = config.envelope;
    const unsigned status = write_text_answer(body, packet.frame, exchange);
    const bool sealed = type_of(packet.frame) == MessageType::reply &&
                        as<Reply>(packet.frame).header.level == Level::auth_enc;
    if (sealed && status != 200) throw std::logic_error("a status shows how a secret call ended");
  }
  auditor_.overhear_wire(body.view());
  return body.to_bytes();
}

void Network::carry(Packet packet) {
  Bytes wire;
  try {
    wire = wrap(packet);
  } catch (const Error&) {
    return;  // the opponent made a frame that this envelope cannot spell
  }
  if (packet.garbled) garble(wire);
  const Duration delay = packet.delay;
  world_.after(delay, [this, place = ++carried_, packet = std::move(packet),
                       wire = std::move(wire)]() mutable {
    std::uint64_t& latest = packet.line->latest_to[packet.to];
    if (place < latest) auditor_.count("network: reordered");
    latest = std::max(latest, place);
    packet.to == Role::owner ? reach_owner(packet, std::move(wire))
                             : reach_caller(packet, std::move(wire));
  });
}

void Network::reach_owner(const Packet& packet, Bytes wire) {
  Line& line = *packet.line;
  Packet answer{.line = &line,
                .site = packet.site,
                .to = Role::caller,
                .wire = packet.wire,
                .exchange = {line.config.envelope},
                .asked = packet.asked};
  const auto peer = [&] {
    return make_peer([this, answer](ByteView frame) {
      Packet filled = answer;
      filled.frame = to_bytes(frame);
      send(std::move(filled));
    });
  };
  ServerMachine& machine = packet.site->any_loop().machine;
  try {
    if (line.config.envelope == Envelope::binary) {
      std::shared_ptr<Peer>& connection = line.connections[packet.wire];
      if (!connection) connection = peer();
      return machine.receive(wire, connection);
    }
    TextExchange& exchange = answer.exchange;
    Buffer frame = read_text_request(wire, line.config.service, exchange);
    machine.receive(frame.writable(), peer(),
                    {exchange.envelope, line.config.service, exchange.caller, exchange.owner});
  } catch (const Error& error) {
    peer()->send(refusal_frame(0, error).view());
  }
}

void Network::reach_caller(const Packet& packet, Bytes wire) {
  Line& line = *packet.line;
  const Envelope envelope = line.config.envelope;
  // The opponent can move an answer from a connection that has gone to the one that now waits.
  const WireId to =
      line.client->is_up(packet.wire) ? packet.wire : line.client->wire_of(packet.asked.number);
  if (!line.client->is_up(to)) return;
  try {
    if (envelope != Envelope::binary) {
      wire = read_text_answer(wire, envelope, packet.asked).to_bytes();
    }
    if (frame_number(wire) == 0) return break_link(line);
    line.client->session.receive(to, wire, world_.now());
    line.client->session.advance(world_.now());
  } catch (const Error& error) {
    if (envelope == Envelope::binary) return break_link(line);
    line.client->session.answer_lost(to, packet.asked.number, error);
  }
}

}  // namespace vouch::test
