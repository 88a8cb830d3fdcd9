// Which messages a probe asks after, and what its answer means for them.
#include "core/src/client/prober.hpp"

#include "core/src/client/remedy.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// A probe that has no answer by then is followed by another.
constexpr Duration probe_patience = 2s;
constexpr Duration probe_lifetime = 20s;
constexpr Duration reminder = 15s;
/// What a server that skips the list is sent again after one probe: this many messages or bytes.
constexpr std::size_t most_blind_messages = 64;
constexpr std::size_t most_blind_bytes = 64 << 10;

Duration doubled(Duration first, unsigned times, Duration most) {
  return std::min(first * (1 << std::min(times, 10U)), most);
}

Duration time_at(std::size_t bytes_per_second, std::size_t size) {
  return std::chrono::milliseconds(size * 1000 / bytes_per_second);
}

}  // namespace

Prober::Plan Prober::plan_for(const Wire& wire, Time now) const {
  if (wire.awaited == 0 || wire.state == Wire::State::written_off || wire.moving)
    return Plan::leave;
  if (wires_.exchanges()) return Plan::probe_elsewhere;
  const Duration since = now - wire.probed_at;
  if (wire.liveness.in_doubt()) return since >= 4s ? Plan::probe_elsewhere : Plan::leave;
  // While answers flow, the last probe's is probably queued behind them.
  const bool queued = wire.probe_is_out && wire.liveness.silence(now) < 1s;
  const Duration pause = queued ? probe_lifetime / 2 : wire.probe_is_out ? probe_patience : 1s;
  return since >= pause ? Plan::probe_there : Plan::leave;
}

void Prober::enlist(ClientCall& message, Round& round, Time now) {
  Delivery& delivery = message.attempt.delivery;
  if (message.purpose == ClientCall::Purpose::probe || message.cancelled) return;
  const bool polled = delivery.phase == Delivery::Phase::polled;
  if (polled && now < delivery.due) next_watch_ = std::min(next_watch_, delivery.due);
  if (!polled && delivery.phase != Delivery::Phase::awaited) return;

  const Wire* const wire = polled ? nullptr : wires_.find(delivery.latest().wire);
  if (!polled && wire == nullptr) return;
  // An owner cannot tell whose request is arriving, so it must hear that the context is in use.
  const bool uploading = !polled && wire->moving && message.attempt.frame.size() > bulk_size &&
                         wire->confirmed < delivery.latest().end;
  const bool remind = uploading && message.attempt.context && now >= delivery.due + reminder;
  const Plan plan = polled || remind ? Plan::probe_elsewhere : plan_for(*wire, now);
  const bool in_doubt = !polled && !wires_.exchanges() && plan == Plan::probe_elsewhere;
  if (plan == Plan::leave || (now < delivery.due && !in_doubt)) return;

  // An owner keeps no record of errands and None calls, so for them only the wire is tested.
  const auto context = message.is_errand() ? nullptr : message.attempt.context;
  if (!context && wires_.exchanges()) return;
  auto& numbers = round[{plan == Plan::probe_there ? wire->id : no_wire, context}];
  if (context || (message.is_errand() && may_resend(message))) {
    numbers.push_back(message.attempt.header.seq);
    delivery.due = now + probe_patience;
  } else {
    delivery.due = now + doubled(2s, delivery.probes, 6s);
  }
  ++delivery.probes;
}

/// Bytes for a probe to carry, whose time tells how long a relay may need for what it holds.
std::size_t Prober::yardstick_size() {
  if (courier_.find(yardstick_) != nullptr) return 0;
  std::size_t held = 0;
  for (const auto& [id, wire] : wires_.all()) {
    if (wire.liveness.in_doubt()) held = std::max(held, wire.liveness.unmeasured());
  }
  if (held < Liveness::least_rate) return 0;
  return std::clamp<std::size_t>(held / 32, 1000, 24 << 10);
}

void Prober::send_round(const Round& round, Time now) {
  for (auto& [id, wire] : wires_.all()) {
    if (!wires_.exchanges() && plan_for(wire, now) == Plan::probe_elsewhere) wire.probed_at = now;
  }
  for (const auto& [addressee, numbers] : round) {
    const auto& [wire_id, context] = addressee;
    Wire* const wire = wires_.find(wire_id);
    if (wire != nullptr) {
      wire->probed_at = now;
      wire->probe_is_out = true;
      wire->liveness.ask(now);
    }
    std::span<const std::uint64_t> left = numbers;
    do {
      const auto some = left.first(std::min(left.size(), max_probed_numbers));
      left = left.subspan(some.size());
      // A plain cancel of no call is all that every server answers without a context.
      auto probe = Courier::errand(
          ClientCall::Purpose::probe, context ? RequestKind::ping : RequestKind::cancel,
          context ? context->last_level : Level::none, now + probe_lifetime);
      probe->control.awaited.assign(some.begin(), some.end());
      const std::size_t padding = wire == nullptr && some.size() <= 512 ? yardstick_size() : 0;
      probe->control.padding = padding;
      const std::uint64_t seq = courier_.launch(std::move(probe), context, wire, now);
      if (padding > 0) yardstick_ = seq;
    } while (!left.empty());
  }
}

void Prober::poll(ClientCall& call, Time now) {
  Delivery& delivery = call.attempt.delivery;
  delivery.phase = Delivery::Phase::polled;
  delivery.due = now + doubled(25ms, delivery.sends + delivery.probes, 1s);
  next_watch_ = std::min(next_watch_, delivery.due);
  first_watch_ = {};
}

void Prober::on_answer(const ClientCall& probe, const Sending& asked, const ReplyControl* control,
                       Time now) {
  const Time asked_at = probe.attempt.delivery.last_sent;
  if (Wire* const wire = wires_.find(asked.wire)) wire->probe_is_out = false;
  if (probe.control.padding > 0) {
    for (auto& [id, wire] : wires_.all()) {
      if (wire.liveness.in_doubt()) wire.liveness.measured(probe.control.padding, now - asked_at);
    }
  }

  const std::vector<std::uint64_t>& numbers = probe.control.awaited;
  const bool answered = control != nullptr && !control->failure;
  const bool listed =
      answered && probe.attempt.context && control->standings.size() == numbers.size();
  std::size_t blind_messages = 0;
  std::size_t blind_bytes = 0;
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    ClientCall* const message = courier_.find(numbers[i]);
    if (message == nullptr) continue;
    Delivery& delivery = message->attempt.delivery;
    const bool polled = delivery.phase == Delivery::Phase::polled;
    if ((!polled && delivery.phase != Delivery::Phase::awaited) || delivery.last_sent > asked_at) {
      continue;
    }
    const Sending latest = delivery.latest();
    const bool followed =
        !wires_.exchanges() && latest.wire == asked.wire && latest.end < asked.end;
    if (!polled) delivery.due = now + doubled(1s, delivery.probes, wires_.exchanges() ? 4s : 6s);

    if (listed) {
      on_standing(*message, control->standings[i], followed, now);
    } else if (polled) {
      const std::size_t size = message->attempt.frame.size();
      courier_.resend(*message, delivery.last_sent + doubled(25ms, delivery.sends, 2s) +
                                    time_at(256 << 10, size));
    } else if (answered && (followed || wires_.exchanges()) &&
               blind_messages < most_blind_messages && blind_bytes < most_blind_bytes) {
      const bool resent = resend_blindly(*message, now);
      // An errand does not run for long. Were its lost sending kept open, no refusal would end it.
      if (resent && followed && message->is_errand()) courier_.settle(*message, latest.wire, true);
      blind_messages += resent ? 1 : 0;
      blind_bytes += resent ? message->attempt.frame.size() : 0;
    }
  }
}

void Prober::on_standing(ClientCall& call, Standing standing, bool followed, Time now) {
  const bool running = standing == Standing::running;
  if (call.attempt.delivery.phase == Delivery::Phase::polled) {
    return running ? poll(call, now) : courier_.resend(call, now);
  }
  const Sending latest = call.attempt.delivery.latest();
  if (followed && !running) {  // its reply would have come before the probe's
    courier_.settle(call, latest.wire, true);
    return courier_.resend(call, now);
  }

  // Asked on another wire, the owner cannot say what this one has yet to carry.
  Wire* const wire = wires_.find(latest.wire);
  if (wire == nullptr || followed) return;
  const bool arrived = standing != Standing::never_came && call.attempt.delivery.sends == 1;
  if (arrived && wire->confirmed < latest.end) {
    wire->confirm(latest);
    wire->liveness.excuse(now);
  }
  if (wires_.exchanges() && running) wire->liveness.heard(now);
  if (wires_.exchanges() && !running) wire->liveness.ask(now);
}

/// Nothing says whether the message was lost, so its copy may well be wasted.
bool Prober::resend_blindly(ClientCall& message, Time now) {
  const Delivery& delivery = message.attempt.delivery;
  const std::size_t size = message.attempt.frame.size();
  // A probe that has followed it shows at least that it is no longer on its way.
  const Duration patience =
      wires_.exchanges()
          ? doubled(4s, delivery.sends, 1min) + 2 * time_at(Liveness::least_rate, size)
          : doubled(500ms, delivery.sends, 16s) + time_at(32 << 10, size);
  const bool quiet = message.is_errand() || now - last_busy_ >= 1s;
  if (!quiet || now < delivery.last_sent + patience) return false;
  courier_.resend(message, now);
  return true;
}

}  // namespace vouch::detail
