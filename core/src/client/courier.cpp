#include "core/src/client/courier.hpp"

#include "core/internal/client/session.hpp"
#include "core/src/client/sealing.hpp"

namespace vouch::detail {
namespace {

using Phase = Delivery::Phase;
using Purpose = ClientCall::Purpose;

/// Nothing depends on the answer to a close, but an HTTP wire must read it to be used again.
constexpr std::chrono::milliseconds close_grace{50};
/// A call whose wire is too far behind tries again after this long.
constexpr std::chrono::milliseconds backlog_pause{100};

}  // namespace

CallPtr Courier::errand(Purpose purpose, RequestKind kind, Level level, Time deadline) {
  auto message = std::make_unique<ClientCall>();
  message->purpose = purpose;
  message->control.kind = kind;
  message->level = level;
  message->deadline = deadline;
  return message;
}

ClientCall& Courier::add(CallPtr message) {
  next_deadline_ = std::min(next_deadline_, message->deadline);
  if (message->purpose == Purpose::probe) ++probes_;
  const std::uint64_t seq = message->attempt.header.seq;
  return *flights_.emplace_hint(flights_.end(), seq, std::move(message))->second;
}

std::uint64_t Courier::launch(CallPtr owned, std::shared_ptr<ClientContext> context, Wire* wire,
                              Time now) {
  const std::uint64_t seq = take_number();
  owned->attempt.header = {seq, context ? context->record().id : ContextId{}, owned->level,
                           around_.config.envelope};
  ClientCall& message = add(std::move(owned));
  if (wire != nullptr && !wires_.exchanges()) message.attempt.delivery.only_on = wire->id;
  if (!message.is_errand() && message.deadline != never) {
    message.control.timeout = std::chrono::ceil<std::chrono::milliseconds>(message.deadline - now);
  }
  if (context) {
    context->done.add({context->last_seq + 1, seq});
    context->last_seq = seq;
    context->last_level = message.level;
    ++context->in_flight;
    message.control.ack = context->done.next_ack();
    message.attempt.context = std::move(context);
  }
  scratch_.clear();
  write_control(scratch_, message.control);

  if (!message.is_errand() && message.attempt.context && message.attempt.context->signer()) {
    sign(message);
    return seq;
  }
  const bool sealed = seal(message, {scratch_.view(), {}, message.payload.view()});
  if (sealed && wire != nullptr) transmit(message, *wire, now);
  if (sealed && wire == nullptr) enqueue(message);
  return seq;
}

void Courier::launch_sealed(CallPtr message, Time now) {
  enqueue(add(std::move(message)));
  serve(queued_errands_, now);
}

void Courier::sign(ClientCall& call) {
  const ClientContext& context = *call.attempt.context;
  around_.run(
      context.signer_may_block(),
      [signer = context.signer(), statement = statement_to_sign(call, scratch_)] {
        return signer->sign(statement);
      },
      [this, seq = call.attempt.header.seq](Result<Bytes> signature) {
        ClientCall* const signed_call = find(seq);
        if (signed_call == nullptr) return;
        if (!signature) return abandon(seq, signature.error());
        signed_call->attempt.signature = std::move(signature.value());
        const bool sealed = seal(*signed_call, signed_contents(*signed_call));
        if (!sealed) return;
        enqueue(*signed_call);
        serve(queued_calls_, around_.host.now());
      });
}

bool Courier::seal(ClientCall& message, const Contents& contents) {
  const Result<void> sealed = attempt([&] { seal_request(message, contents, around_.config); });
  if (!sealed) abandon(message.attempt.header.seq, sealed.error());
  return sealed.has_value();
}

ClientCall* Courier::find(std::uint64_t seq) const {
  if (flights_.empty()) return nullptr;
  // Replies mostly come in order.
  const auto found = flights_.begin()->first == seq ? flights_.begin() : flights_.find(seq);
  return found == flights_.end() ? nullptr : found->second.get();
}

void Courier::enqueue(ClientCall& message) {
  message.attempt.delivery.phase = Phase::queued;
  (message.is_errand() ? queued_errands_ : queued_calls_).push_back(message.attempt.header.seq);
}

void Courier::transmit(ClientCall& message, Wire& wire, Time now) {
  Delivery& delivery = message.attempt.delivery;
  const Sending sending = wires_.send(wire, message, now);
  const Sending replaced = std::exchange(delivery.first ? delivery.copy : delivery.first, sending);
  if (replaced) wires_.release(replaced, message, false);
  delivery.phase = Phase::awaited;
  delivery.last_sent = now;
  delivery.due = now + first_probe;
  delivery.probes = 0;
  if (delivery.sends > 0 && !message.attempt.context) message.maybe_ran = true;
  ++delivery.sends;
  // Only a call's first sending must go where its context was confirmed.
  if (!message.is_errand()) delivery.only_on = no_wire;
}

Sending Courier::settle(ClientCall& message, WireId wire, bool answered) {
  Delivery& delivery = message.attempt.delivery;
  Sending ended;
  if (delivery.copy && delivery.copy.wire == wire) {
    ended = std::exchange(delivery.copy, {});
  } else if (delivery.first && delivery.first.wire == wire) {
    ended = std::exchange(delivery.first, std::exchange(delivery.copy, {}));
  }
  // With two sendings on one wire, an answer shows only that the first has arrived.
  if (ended)
    wires_.release(delivery.first.wire == wire ? delivery.first : ended, message, answered);
  return ended;
}

bool Courier::is_awaited(const ClientCall& message) const {
  const auto counts = [this](const Sending& sending) {
    const Wire* const wire = wires_.find(sending.wire);
    return wire != nullptr && wire->state != Wire::State::written_off;
  };
  return counts(message.attempt.delivery.first) || counts(message.attempt.delivery.copy);
}

void Courier::resend(ClientCall& message, Time when) {
  Delivery& delivery = message.attempt.delivery;
  if (message.cancelled || delivery.phase == Phase::queued) return;
  delivery.phase = Phase::backing_off;
  delivery.due = when;
  next_resend_ = std::min(next_resend_, when);
}

CallPtr Courier::land(std::uint64_t seq) {
  const auto first = flights_.begin();
  const auto flight = first->first == seq ? first : flights_.find(seq);
  CallPtr message = std::move(flight->second);
  flights_.erase(flight);
  if (message->purpose == Purpose::probe) --probes_;
  while (const Sending open = message->attempt.delivery.first) settle(*message, open.wire, false);
  if (const auto& context = message->attempt.context) {
    context->done.add({seq, seq + 1});
    --context->in_flight;
    close_if_unused(context);
  }
  return message;
}

void Courier::abandon(std::uint64_t seq, const Error& why) {
  CallPtr call = land(seq);
  const Outcome outcome = call->attempt.may_have_left() ? Outcome::unknown : Outcome::not_executed;
  around_.fail(std::move(call), why, outcome);
}

void Courier::retire(const std::shared_ptr<ClientContext>& context) {
  context->life = std::max(context->life, ClientContext::Life::retired);
  close_if_unused(context);
}

void Courier::close_if_unused(const std::shared_ptr<ClientContext>& context) {
  if (context->life != ClientContext::Life::retired || context->in_flight > 0) return;
  context->life = ClientContext::Life::gone;
  if (!context->challenge.empty()) return;
  // Where no wire leads to it, it will expire by itself.
  const Time now = around_.host.now();
  Wire* wire = wires_.exchanges() ? wires_.pick(0, true, now) : nullptr;
  for (const ClientContext::Presence& presence : context->presences) {
    if (wires_.exchanges() || presence.absent || !wires_.reaches(presence.place)) continue;
    wire = wires_.find(presence.place);
  }
  if (wire == nullptr && !wires_.exchanges()) return;
  const std::uint64_t seq =
      launch(errand(Purpose::close, RequestKind::close, context->last_level, now + close_grace),
             context, wire, now);
  if (!wires_.exchanges()) land(seq);
}

Wires::Demand Courier::advance(Time now) {
  while (!stranded_.empty()) {
    ClientCall* const message = find(stranded_.back());
    stranded_.pop_back();
    if (message != nullptr) unpin(*message, now);
  }
  if (probes_ > 0 && probes_ == flights_.size()) {  // there is nothing left to ask about
    for (const std::uint64_t seq : select([](const ClientCall&) { return true; })) land(seq);
  }
  if (now >= next_resend_) {
    next_resend_ = never;
    for (const auto& [seq, message] : flights_) {
      const Delivery& delivery = message->attempt.delivery;
      if (delivery.phase != Phase::backing_off) continue;
      if (now >= delivery.due) {
        enqueue(*message);
      } else {
        next_resend_ = std::min(next_resend_, delivery.due);
      }
    }
  }
  const std::size_t errands = serve(queued_errands_, now);
  return {serve(queued_calls_, now), errands};
}

std::size_t Courier::serve(std::deque<std::uint64_t>& queue, Time now) {
  for (auto at = queue.begin(); at != queue.end();) {
    ClientCall* const message = find(*at);
    if (message == nullptr || message->attempt.delivery.phase != Phase::queued ||
        message->cancelled) {
      at = queue.erase(at);
      continue;
    }
    const std::size_t size = message->attempt.frame.size();
    const WireId only_on = message->attempt.delivery.only_on;
    Wire* const wire =
        only_on != no_wire ? wires_.find(only_on) : wires_.pick(size, message->is_errand(), now);
    if (wire != nullptr && !message->is_errand() &&
        around_.host.load(wire->id).outgoing >= Session::max_backlog) {
      message->attempt.delivery.phase = Phase::backing_off;
      resend(*message, now + backlog_pause);
      at = queue.erase(at);
    } else if (wire != nullptr) {
      transmit(*message, *wire, now);
      at = queue.erase(at);
    } else if (only_on != no_wire) {
      stranded_.push_back(*at);
      at = queue.erase(at);
    } else if (size > bulk_size && !wires_.exchanges()) {
      ++at;  // there may be a wire for a smaller one
    } else {
      break;
    }
  }
  return queue.size();
}

void Courier::unpin(ClientCall& message, Time now) {
  const bool goes_anywhere = message.attempt.context && (message.purpose == Purpose::call ||
                                                         message.purpose == Purpose::cancel);
  if (!goes_anywhere) {
    land(message.attempt.header.seq);
    return;
  }
  message.attempt.delivery.only_on = no_wire;
  if (message.attempt.frame.empty()) return;  // it is still being signed
  message.attempt.delivery.phase = Phase::backing_off;
  resend(message, now);
}

void Courier::set_deadline(ClientCall& message, Time deadline) {
  message.deadline = deadline;
  next_deadline_ = std::min(next_deadline_, deadline);
}

std::vector<std::uint64_t> Courier::overdue(Time now) {
  if (now < next_deadline_) return {};
  next_deadline_ = never;
  return select([&](const ClientCall& message) {
    if (now < message.deadline) next_deadline_ = std::min(next_deadline_, message.deadline);
    return now >= message.deadline;
  });
}

}  // namespace vouch::detail
