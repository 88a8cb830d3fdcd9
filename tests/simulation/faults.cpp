// What the opponent does with a message.
#include "envelopes/src/fault.hpp"
#include "tests/simulation/network.hpp"

namespace vouch::test {
namespace {

constexpr std::array forged_codes{
    Code::unknown_context, Code::unknown_context, Code::context_ended, Code::overloaded,
    Code::unavailable,     Code::in_progress,     Code::too_large,     Code::authentication_failed};

/// Gives `own` one part of `other`.
template <class Record>
void graft(Record& own, const Record& other, std::uint64_t part) {
  if (part == 0) own.record = other.record;
  if (part == 1) own.header.seq = other.header.seq;
  if (part == 2) own.header.context = other.header.context;
  if (part == 3) own.header.level = own.header.level == Level::auth ? Level::auth_enc : Level::auth;
}

}  // namespace

Duration Network::long_delay() {
  constexpr std::array<Duration, 4> scales{50ms, 2s, 40s, 200s};
  return world_.dice.up_to(world_.dice.pick(scales));
}

void Network::meddle(Packet packet) {
  switch (world_.dice.below(10)) {
    case 0:
      return auditor_.count("network: dropped");
    case 1:
      auditor_.count("network: delayed");
      packet.delay = long_delay();
      break;
    case 2:
      auditor_.count("network: duplicated");
      carry(packet);
      if (world_.dice.one_in(2)) packet.delay = long_delay();
      break;
    case 3:
      auditor_.count("network: replayed");
      carry(packet);
      packet.frame = recall(type_of(packet.frame));
      break;
    case 4:
      auditor_.count("network: reflected");
      reflect(packet);
      break;
    case 5:
      auditor_.count("network: spliced");
      if (world_.dice.one_in(2)) carry(packet);
      splice(packet);
      break;
    case 6:
      auditor_.count("network: altered");
      packet.garbled = true;
      break;
    case 7:
      auditor_.count("network: misrouted");
      misroute(packet);
      break;
    default:
      auditor_.count("network: forged an answer");
      forge(packet);
      // The worst case for a caller: its request runs, and it hears only the forgery.
      if (packet.to == Role::caller) return;
      if (world_.dice.one_in(2)) packet.delay = long_delay();
  }
  carry(std::move(packet));
}

void Network::reflect(Packet packet) {
  packet.to = packet.to == Role::owner ? Role::caller : Role::owner;
  const Message message = parse_frame(packet.frame);
  if (const auto* request = std::get_if<Request>(&message)) {
    packet.frame = make_frame(Reply{request->header, request->record}).to_bytes();
  } else if (const auto* reply = std::get_if<Reply>(&message)) {
    packet.frame = make_frame(Request{reply->header, {}, {}, reply->record}).to_bytes();
  }
  packet.delay = {};
  carry(std::move(packet));
}

void Network::splice(Packet& packet) {
  const Bytes recalled = recall(type_of(packet.frame));
  const Message other = parse_frame(recalled);
  const std::uint64_t part = world_.dice.below(6);
  Message message = parse_frame(packet.frame);
  if (auto* request = std::get_if<Request>(&message)) {
    graft(*request, std::get<Request>(other), part);
    if (part >= 4) request->opening = std::get<Request>(other).opening;
    if (part == 5) request->challenge = std::get<Request>(other).challenge;
  } else if (auto* reply = std::get_if<Reply>(&message)) {
    graft(*reply, std::get<Reply>(other), part % 4);
  } else if (auto* hello = std::get_if<Hello>(&message)) {
    const auto& from = std::get<Hello>(other);
    if (part % 3 == 0) hello->ephemeral = from.ephemeral;
    if (part % 3 == 1) hello->service = hello->service == "Bank" ? "Shop" : "Bank";
    if (part % 3 == 2) {
      *hello = {hello->number,  from.provider,    from.caller, hello->owner,
                hello->service, hello->ephemeral, from.offer};
    }
  } else if (auto* challenge = std::get_if<Challenge>(&message)) {
    const auto& from = std::get<Challenge>(other);
    if (part % 2 == 0) challenge->sealed = from.sealed;
    if (part % 3 == 0) challenge->answer = from.answer;
    if (part % 4 == 1) challenge->to_ephemeral = from.to_ephemeral;
  }
  packet.frame = make_frame(message).to_bytes();
}

void Network::forge(Packet packet) {
  const std::uint64_t number = frame_number(packet.frame);
  const Code code = world_.dice.pick(forged_codes);
  const Failure failure{code, Outcome::not_executed, "forged"};
  Buffer control;
  write_control(control, ReplyControl{failure, Progress::never_ran});
  const bool binary = packet.line->config.envelope == Envelope::binary;
  const Buffer fault = binary ? Buffer()
                              : fault_payload(packet.line->config.envelope,
                                              {code, failure.outcome, failure.message});
  packet.frame =
      (world_.dice.one_in(4) ? make_frame(PlainReply{number, control.view(), fault.view()})
                             : make_frame(Refusal{number, code, failure.message}))
          .to_bytes();
  packet.to = Role::caller;
  // A caller tries again after most refusals, so sometimes there are enough to make it give up.
  for (int copies = world_.dice.one_in(3) ? 6 : 1; copies > 0; --copies) carry(packet);
}

void Network::misroute(Packet& packet) {
  packet.site = &world_.dice.pick(sites_);
  if (type_of(packet.frame) != MessageType::hello) return;
  // So the insider's server answers in another's place, or she passes on a hello meant for her.
  packet.frame =
      edited<Hello>(packet.frame, [&](Hello& hello) { hello.owner = packet.site->owner().name(); });
}

void Network::garble(Bytes& wire) {
  if (wire.empty()) return;
  const std::size_t at = world_.dice.below(wire.size());
  if (world_.dice.one_in(8)) return wire.resize(at);
  wire[at] ^= 1U << world_.dice.below(8);
}

}  // namespace vouch::test
