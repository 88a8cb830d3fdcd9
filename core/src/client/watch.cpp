// The prober's rounds over the wires, and what follows when one is dead.
#include "core/src/client/prober.hpp"
#include "core/src/client/remedy.hpp"

namespace vouch::detail {

void Prober::watch(Time now) {
  if (now < next_watch_) return;
  if (now >= next_look_) {
    next_look_ = now + period;
    std::vector<WireId> owing;
    std::size_t uploads = 0;
    for (const auto& [id, wire] : wires_.all()) {
      if (wire.awaited > 0 && wire.state != Wire::State::written_off) owing.push_back(id);
      if (wire.confirmed < wire.bulk_end) ++uploads;
    }
    for (const WireId id : owing) examine(*wires_.find(id), uploads, now);
    const unsigned write_offs = write_offs_;
    for (const WireId id : owing) judge_dead(id, now);
    write_offs_ = std::min(write_offs_, write_offs + 1);  // those that die together count as one
  }
  next_watch_ = next_look_;

  Round round;
  for (const auto& [seq, message] : courier_.flights()) enlist(*message, round, now);
  for (const auto& [id, wire] : wires_.all()) {
    // Calls with short deadlines are gone before a probe could list them.
    const Plan plan = plan_for(wire, now);
    const WireId there = plan == Plan::probe_there ? id : no_wire;
    const auto listed = round.lower_bound({there, nullptr});
    const bool covered = listed != round.end() && listed->first.wire == there;
    const bool unanswered = wire.liveness.unanswered_for(Courier::first_probe, now);
    if (plan != Plan::leave && unanswered && !covered && !wires_.exchanges()) {
      round.try_emplace({there, nullptr});
    }
  }
  send_round(round, now);
}

void Prober::examine(Wire& wire, std::size_t uploads, Time now) {
  Liveness& liveness = wire.liveness;
  wire.moving = false;
  if (liveness.silence(now) < period * 4 / 5) return;
  wire.moving = liveness.look(around_.host.gauge(wire.id), wire.sent - wire.confirmed, now);
  if (wire.moving) last_busy_ = now;

  // An HTTP wire cannot carry a probe. But an errand is answered at once, and a transfer moves.
  const bool only_errands = wire.awaited_calls == 0;
  if (wires_.exchanges() && liveness.silence(now) >= Courier::first_probe &&
      (only_errands || liveness.in_transfer())) {
    liveness.ask(now);
  }
  const bool was_in_doubt = liveness.in_doubt();
  liveness.judge(now, 1 + std::min(write_offs_ / 2, 3U), uploads);
  if (was_in_doubt || !liveness.in_doubt()) return;
  wire.probed_at = {};
  if (wires_.last_heard() < liveness.asked_at()) around_.host.blame_server(wire.id);
  if (wires_.exchanges() && only_errands) wires_.distrust_pool();
}

void Prober::judge_dead(WireId id, Time now) {
  const Wire* const wire = wires_.find(id);
  if (wire == nullptr || wire->state == Wire::State::written_off ||
      wire->liveness.state() != Liveness::State::dead) {
    return;
  }
  const bool others_answer = wires_.last_heard() >= wire->liveness.asked_at();
  if (!others_answer && around_.host.has_other_servers()) {
    around_.host.blame_server(id);
    std::vector<WireId> all;
    for (const auto& each : wires_.all()) all.push_back(each.first);
    for (const WireId each : all) write_off(each, false, now);
  } else if (others_answer || wire->awaited_calls == 0 || wires_.exchanges()) {
    write_off(id, others_answer, now);
  }
  // Otherwise the server itself is stuck, and this wire is as good as any.
}

void Prober::write_off(WireId id, bool others_answer, Time now) {
  Wire* const wire = wires_.find(id);
  if (wire == nullptr) return;
  ++write_offs_;
  wires_.write_off(*wire);
  if (wires_.exchanges()) wires_.distrust_pool();

  for (const std::uint64_t seq : courier_.involving(id)) {
    ClientCall* const message = courier_.find(seq);
    if (message == nullptr || courier_.is_awaited(*message)) continue;
    if (message->attempt.delivery.only_on == id) {
      courier_.unpin(*message, now);
    } else if (may_resend(*message) && message->purpose != ClientCall::Purpose::probe) {
      courier_.resend(*message, now);
    } else if (others_answer || message->is_errand()) {
      courier_.abandon(seq, Error(Code::unavailable, "the connection went silent"));
    }
  }
}

}  // namespace vouch::detail
