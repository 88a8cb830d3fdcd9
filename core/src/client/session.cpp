// Admitting calls, holding them to their deadlines, and the order in which the machines take turns.
#include "core/internal/client/session.hpp"

#include "core/src/client/answers.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {

class Session::Machines {
 public:
  Machines(SessionHost& host, SessionConfig config)
      : around{host, std::move(config), [this] { advance(around.host.now()); }}, alarm(host) {}

  bool idle() const { return courier.flights().empty() && waiting.size() == 0; }
  void advance(Time now);
  void expire(Time now);
  void end_all(const Error& why);

  Surroundings around;
  Wires wires{around.host, around.config};
  Courier courier{around, wires};
  Waiting waiting{around};
  Contexts contexts{around, wires, courier, waiting};
  Prober prober{around, wires, courier};
  Canceller canceller{around, wires, courier, waiting};
  Answers answers{{around, wires, courier, waiting, contexts, prober, canceller}};

  Alarm alarm;
  Time earliest_tick{};
  bool draining = false;

 private:
  std::size_t launch(Waiting::Queue& queue, Time now);
  Error overdue_error(const ClientCall& call, Time now) const;
};

void Session::Machines::advance(Time now) {
  if (draining && waiting.size() > 0) {
    waiting.fail_some([](ClientCall& call) {
      call.try_elsewhere = true;
      return std::optional(Error(Code::unavailable, "the server is closing the connection"));
    });
  }
  Wires::Demand demand = courier.advance(now);  // what has left before goes first
  std::size_t without_wire = 0;
  for (Waiting::Queue& queue : waiting.queues()) without_wire += launch(queue, now);
  const bool tidied = contexts.tidy();
  if (tidied) demand = courier.advance(now);
  if (idle()) return wires.rest(now);

  demand.calls += without_wire;
  const Time next = std::min({wires.dial_for(demand, now), courier.next_deadline(),
                              courier.next_resend(), waiting.next_deadline, prober.next_watch()});
  alarm.no_later_than(std::max(next, earliest_tick));
}

/// Returns how many calls are left for want of a wire.
std::size_t Session::Machines::launch(Waiting::Queue& queue, Time now) {
  while (!queue.empty() && courier.flights().size() < max_in_flight) {
    if (now >= queue.front()->deadline) break;  // the tick that ends it is due
    const bool is_protected = queue.front()->level != Level::none;
    Wire* const wire = wires.pick(queue.front()->payload.size(), false, now);
    if (wire == nullptr) {
      // The wire that a hello or a ping has taken will be free when the calls can go.
      return is_protected && wires.exchanges() && contexts.preparing() ? 0 : queue.size();
    }
    if (around.host.load(wire->id).outgoing >= max_backlog) break;
    Contexts::Pointer context = is_protected ? contexts.take(*wire, *queue.front(), now) : nullptr;
    if (is_protected && !context) break;
    CallPtr call = std::move(queue.front());
    queue.pop_front();
    courier.launch(std::move(call), std::move(context), wire, now);
  }
  return 0;
}

void Session::Machines::expire(Time now) {
  if (now >= waiting.next_deadline) {
    waiting.next_deadline = never;
    waiting.fail_some([&](const ClientCall& call) -> std::optional<Error> {
      if (now >= call.deadline) return overdue_error(call, now);
      waiting.next_deadline = std::min(waiting.next_deadline, call.deadline);
      return std::nullopt;
    });
  }
  for (const std::uint64_t seq : courier.overdue(now)) {
    ClientCall* const message = courier.find(seq);
    if (message == nullptr) continue;
    if (Canceller::deserves_longer(*message)) {
      canceller.extend(*message, now);
    } else {
      courier.abandon(seq, overdue_error(*message, now));
    }
  }
}

Error Session::Machines::overdue_error(const ClientCall& call, Time now) const {
  if (call.cancelled) {
    return {Code::cancelled,
            "the call was cancelled, and the server did not say in time if it ran"};
  }
  const Delivery& delivery = call.attempt.delivery;
  if (delivery.last_refusal && (delivery.phase != Delivery::Phase::awaited ||
                                now - delivery.last_sent < Courier::first_probe)) {
    return {delivery.last_refusal->code(),
            delivery.last_refusal->message() + " (it was tried until the deadline)"};
  }
  std::string message = "the deadline passed while waiting for ";
  if (!wires.any_up()) {
    message += "a connection";
  } else if (call.attempt.may_have_left()) {
    message += "the reply";
  } else {
    message += contexts.preparing() ? "the server to answer" : "earlier calls";
  }
  if (!wires.trouble().empty()) message += " (" + wires.trouble() + ")";
  if (delivery.last_refusal) {
    message += " (an earlier sending was refused: " + delivery.last_refusal->message() + ")";
  }
  return {Code::deadline_exceeded, message};
}

void Session::Machines::end_all(const Error& why) {
  draining = true;
  waiting.fail_some([&](const ClientCall&) { return std::optional(why); });
  const auto abandon_all = [&] {
    while (!courier.flights().empty()) courier.abandon(courier.flights().begin()->first, why);
  };
  abandon_all();
  contexts.retire_all();
  abandon_all();
  wires.close_all();
}

Session::Session(SessionHost& host, SessionConfig config)
    : machines_(std::make_unique<Machines>(host, std::move(config))) {}

Session::~Session() = default;

void Session::start(CallPtr call, Time now) {
  Machines& m = *machines_;
  const SessionConfig& config = m.around.config;
  call->try_elsewhere = false;
  call->unreached = false;
  if (now >= call->deadline) {
    return m.around.fail(std::move(call),
                         {Code::deadline_exceeded, "the deadline had already passed"});
  }
  if (call->level != Level::none && (!config.keys || config.owner.empty())) {
    return m.around.fail(std::move(call),
                         {Code::bad_configuration,
                          config.keys ? "a protected call needs the name of the service's owner"
                                      : "a protected call needs a client with a keystore"});
  }
  if (m.waiting.size() >= max_waiting) m.advance(now);  // some may only be waiting for that
  if (m.waiting.size() >= max_waiting) {
    return m.around.fail(std::move(call),
                         {Code::overloaded, "too many calls are waiting to be sent"});
  }
  if (m.idle()) m.prober.note_busy(now);
  m.waiting.add(std::move(call));
}

void Session::cancel(std::uint64_t id, CancelScope scope) {
  const Time now = machines_->around.host.now();
  machines_->canceller.cancel(id, scope, now);
  advance(now);
}

void Session::wire_up(WireId id) {
  const Time now = machines_->around.host.now();
  if (Wire* const wire = machines_->wires.find(id)) machines_->wires.up(*wire, now);
  advance(now);
}

void Session::wire_down(WireId wire, const Error& why) {
  const Time now = machines_->around.host.now();
  machines_->answers.on_wire_down(wire, why, false, now);
  advance(now);
}

void Session::wire_spent(WireId id) {
  Wire* const wire = machines_->wires.find(id);
  if (wire != nullptr) wire->state = std::max(wire->state, Wire::State::spent);
}

void Session::receive(WireId id, std::span<std::uint8_t> frame, Time now) {
  Machines& m = *machines_;
  const Message message = parse_frame(frame);
  if (std::holds_alternative<Hello>(message) || std::holds_alternative<Request>(message) ||
      std::holds_alternative<PlainRequest>(message)) {
    throw Error(Code::malformed, "the frame is of a type that only a client sends");
  }
  const auto* const notice = frame_number(frame) == 0 ? std::get_if<Refusal>(&message) : nullptr;
  if (notice != nullptr && notice->code == Code::unavailable) {
    m.around.host.blame_server(id);
    return drain();
  }
  Wire* const wire = m.wires.find(id);
  if (notice != nullptr) {
    m.answers.on_wire_down(id, Error(notice->code, printable(notice->message)), true, now);
  } else if (wire != nullptr && m.wires.exchanges() && wire->last_number != frame_number(frame)) {
    return answer_lost(id, wire->last_number,
                       {Code::malformed, "the answer is to another message"});
  } else {
    if (wire != nullptr) m.wires.heard(*wire, now);
    m.answers.on_message(id, message, frame, now);
  }
}

void Session::answer_lost(WireId id, std::uint64_t number, const Error& why) {
  const Time now = machines_->around.host.now();
  if (Wire* const wire = machines_->wires.find(id)) machines_->wires.heard(*wire, now);
  machines_->answers.on_setback(id, number, why, Answers::Source::loss, now);
  advance(now);
}

void Session::went_unread(WireId wire, std::uint64_t number, const Error& why) {
  const Time now = machines_->around.host.now();
  machines_->answers.on_unread(wire, number, why, now);
  advance(now);
}

void Session::advance(Time now) { machines_->advance(now); }

void Session::tick() {
  Machines& m = *machines_;
  m.alarm.reset();
  const Time now = m.around.host.now();
  // A tick may visit every call, so times that are close together share one.
  m.earliest_tick = now + std::chrono::milliseconds(1);
  m.prober.watch(now);
  m.expire(now);
  m.advance(now);
}

void Session::forget_wake_up() { machines_->alarm.reset(); }

void Session::drain() {
  machines_->draining = true;
  machines_->contexts.retire_all();
  advance(machines_->around.host.now());
}

bool Session::draining() const { return machines_->draining; }
bool Session::idle() const { return machines_->idle(); }
void Session::close(const Error& why) { machines_->end_all(why); }

void Session::disown(const Error& why) {
  Machines& m = *machines_;
  m.wires.close_all();
  m.contexts.disown();
  // The parent goes on with all of these.
  for (Waiting::Queue& queue : m.waiting.queues()) {
    for (const CallPtr& call : queue) call->maybe_ran = true;
  }
  for (const auto& [seq, call] : m.courier.flights()) {
    call->maybe_ran = true;
    if (call->attempt.context) call->attempt.context->life = ClientContext::Life::gone;
  }
  m.end_all(why);
}

}  // namespace vouch::detail
