#include "core/internal/client/session.hpp"

#include <algorithm>

#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// A refusal proves nothing and its cause may pass, so the same bytes get this many more tries.
constexpr unsigned max_refusals = 4;

/// A second for each 256 KiB.
Duration time_to_send(std::size_t size) { return 1s * static_cast<long>(size >> 18); }

/// How long an answer may take before the message is sent again: 1 s, 2 s, then 4 s, and longer
/// for a message that is slow to send.
Duration patience(unsigned sends, std::size_t size) {
  return 500ms * (1 << std::min(sends, 3U)) + time_to_send(size);
}

}  // namespace

Session::Session(SessionHost& host, SessionConfig config)
    : host_(host), config_(std::move(config)), alarm_(host) {}

void Session::start(CallPtr call, Time now) {
  call->try_elsewhere = false;
  if (now >= call->deadline) {
    return fail(std::move(call), Code::deadline_exceeded, "the deadline had already passed");
  }
  if (call->level != Level::none && (!config_.keys || config_.owner.empty())) {
    return fail(std::move(call), Code::bad_configuration,
                config_.keys ? "a protected call needs the name of the service's owner"
                             : "a protected call needs a client with a keystore");
  }
  if (waiting_.size() + waiting_plain_.size() >= max_waiting) {
    return fail(std::move(call), Code::overloaded, "too many calls are waiting to be sent");
  }
  alarm_.no_later_than(call->deadline);
  enqueue(std::move(call), false);
  pump(now);
}

void Session::enqueue(CallPtr call, bool first) {
  auto& queue = call->level == Level::none ? waiting_plain_ : waiting_;
  first ? queue.push_front(std::move(call)) : queue.push_back(std::move(call));
}

void Session::pump(Time now) {
  if (draining_ && anything_waits()) {
    const Error error(Code::unavailable, "the server is closing the connection");
    fail_waiting(waiting_, error, true);
    fail_waiting(waiting_plain_, error, true);
  }
  if (link_ == Link::down && !idle()) {
    link_ = Link::connecting;
    host_.connect();
  }
  const auto next = [](std::deque<CallPtr>& queue) {
    CallPtr call = std::move(queue.front());
    queue.pop_front();
    return call;
  };
  const auto has_room = [&] {
    return link_ == Link::up && flights_.size() < max_in_flight && host_.backlog() < max_backlog;
  };
  while (!waiting_plain_.empty() && has_room()) launch(next(waiting_plain_), nullptr, now);
  while (!waiting_.empty() && has_room() && context_ready(now)) {
    launch(next(waiting_), config_.context_per_call ? std::exchange(context_, nullptr) : context_,
           now);
  }
}

void Session::transmit(ByteView frame, Resend& resend, Time now) {
  resend.at = never;
  if (link_ != Link::up) return;
  host_.send(frame);
  resend.size = frame.size();
  resend.answered = false;
  resend.at = now + patience(++resend.sends, frame.size());
  alarm_.no_later_than(resend.at);
}

void Session::resend(ClientCall& call, Time now) {
  call.attempt.resend.at = never;
  if (call.cancelled || call.attempt.frame.empty()) return;
  transmit(call.attempt.frame.view(), call.attempt.resend, now);
}

bool Session::is_due(Resend& resend, Time now) {
  if (now < resend.at) return false;
  if (resend.answered || host_.backlog() == 0) return true;
  // The message may not have left yet, and a copy would only make a slow link slower.
  resend.at = now + 1s;
  return false;
}

bool Session::retry_later(Resend& resend, Code refusal, Time now) {
  resend.answered = true;
  if (refusal == Code::in_progress) {
    // The answer to the first sending may still come, so this only polls.
    resend.at = now + std::min<Duration>(25ms * (1 << std::min(resend.sends, 8U)), 2s) +
                time_to_send(resend.size) / 4;
  } else {
    if (++resend.refusals > max_refusals) return false;
    std::array<std::uint8_t, 1> jitter{};
    host_.random().fill(jitter);
    resend.at = now + Duration(10ms) * (1 << resend.refusals) * (256 + jitter[0]) / 384;
  }
  alarm_.no_later_than(resend.at);
  return true;
}

void Session::link_up() {
  link_ = Link::up;
  last_trouble_.clear();
  const Time now = host_.now();
  for (auto& [seq, call] : flights_) resend(*call, now);
  pump(now);
}

void Session::link_lost(const Error& why) {
  link_ = Link::down;
  last_trouble_ = why.message();
  if (context_) context_->confirm_at = Time::min();
  greeting_.reset();
  std::vector<std::uint64_t> plain;
  for (const auto& [seq, call] : flights_) {
    if (call->level == Level::none) plain.push_back(seq);
  }
  for (const std::uint64_t seq : plain) lose_plain(seq, why);
  pump(host_.now());
}

void Session::link_failed(const Error& why) {
  const bool full = why.code() == Code::overloaded;  // a failure to connect has tried all servers
  fail_waiting(waiting_, why, full);
  fail_waiting(waiting_plain_, why, full);
  std::vector<std::uint64_t> pointless;
  for (const auto& [seq, call] : flights_) {
    if (call->control.kind == RequestKind::ping || !call->attempt.may_have_left()) {
      pointless.push_back(seq);
    }
  }
  for (const std::uint64_t seq : pointless) abandon(seq, why.code(), why.message());
  link_lost(why);
}

void Session::receive(std::span<std::uint8_t> frame, Time now) {
  const Message message = parse_frame(frame);
  if (const auto* reply = std::get_if<Reply>(&message)) {
    on_reply(*reply, frame, now);
  } else if (const auto* plain = std::get_if<PlainReply>(&message)) {
    on_plain_reply(*plain);
  } else if (const auto* challenge = std::get_if<Challenge>(&message)) {
    on_challenge(*challenge, frame);
  } else if (const auto* refusal = std::get_if<Refusal>(&message)) {
    on_refusal(refusal->number, Error(refusal->code, printable(refusal->message)), now);
  } else {
    throw Error(Code::malformed, "the frame is of a type that only a client sends");
  }
  pump(now);
}

void Session::tick() {
  alarm_.reset();
  const Time now = host_.now();
  expire(now);
  tick_greeting(now);
  Time next = never;
  for (auto& [seq, call] : flights_) {
    ClientCall::Attempt& attempt = call->attempt;
    if (is_due(attempt.resend, now)) resend(*call, now);
    next = std::min({next, attempt.resend.at, call->deadline});
  }
  for (const auto* queue : {&waiting_, &waiting_plain_}) {
    for (const CallPtr& call : *queue) next = std::min(next, call->deadline);
  }
  // Each tick visits every call, so times that are close together share one.
  alarm_.no_later_than(std::max(next, now + 1ms));
  pump(now);
}

void Session::expire(Time now) {
  for (auto* queue : {&waiting_, &waiting_plain_}) {
    for (CallPtr& call : *queue) {
      if (now < call->deadline) continue;
      const std::string message = overdue_message(*call);
      fail(std::move(call), Code::deadline_exceeded, message);
    }
    std::erase(*queue, nullptr);
  }
  std::vector<std::uint64_t> overdue;
  for (const auto& [seq, call] : flights_) {
    if (now >= call->deadline || (seq == ping_ && waiting_.empty())) overdue.push_back(seq);
  }
  for (const std::uint64_t seq : overdue) {
    const ClientCall& call = *flights_.at(seq);
    abandon(seq, call.cancelled ? Code::cancelled : Code::deadline_exceeded, overdue_message(call));
  }
}

std::string Session::overdue_message(const ClientCall& call) const {
  if (call.cancelled) return "the call was cancelled, and the server did not say in time if it ran";
  std::string message = "the deadline passed while waiting for ";
  if (link_ != Link::up) {
    message += "a connection";
  } else if (call.attempt.may_have_left()) {
    message += "the reply";
  } else {
    message += greeting_ || ping_ != 0 ? "the server to answer" : "earlier calls";
  }
  return last_trouble_.empty() ? message : message + " (" + last_trouble_ + ")";
}

bool Session::expects_traffic() const {
  return greeting_ != nullptr || std::ranges::any_of(flights_, [](const auto& flight) {
           return flight.second->attempt.resend.sends > 1;
         });
}

void Session::fail(CallPtr call, Code code, const std::string& message, Outcome outcome,
                   bool authenticated, const std::string& details) {
  if (call->control.kind != RequestKind::call) return;
  if (call->maybe_ran && outcome == Outcome::not_executed) outcome = Outcome::unknown;
  call->attempt = {};
  Error error(code, message, outcome, authenticated);
  ErrorAccess::details(error) = details;
  host_.finished(std::move(call), std::move(error));
}

void Session::fail_waiting(std::deque<CallPtr>& queue, const Error& error, bool try_elsewhere) {
  for (CallPtr& call : std::exchange(queue, {})) {
    call->try_elsewhere = try_elsewhere;
    fail(std::move(call), error.code(), error.message());
  }
}

void Session::abandon(std::uint64_t seq, Code code, const std::string& message) {
  CallPtr call = land(seq);
  const Outcome outcome = call->attempt.may_have_left() ? Outcome::unknown : Outcome::not_executed;
  fail(std::move(call), code, message, outcome);
}

Session::CallPtr Session::land(std::uint64_t seq) {
  const auto first = flights_.begin();  // replies mostly come in order
  CallPtr call =
      std::move(flights_.extract(first->first == seq ? first : flights_.find(seq)).mapped());
  done_.add({seq, seq + 1});
  if (seq == ping_) ping_ = 0;
  if (const auto& context = call->attempt.context) {
    --context->calls_in_flight;
    if (context != context_) close_if_unused(context);
  }
  return call;
}

void Session::drain() {
  draining_ = true;
  greeting_.reset();
  if (context_) retire(*context_);
  pump(host_.now());
}

void Session::close(const Error& why) {
  draining_ = true;
  greeting_.reset();
  fail_waiting(waiting_, why);
  fail_waiting(waiting_plain_, why);
  while (!flights_.empty()) abandon(flights_.begin()->first, why.code(), why.message());
  if (context_) retire(*context_);
}

}  // namespace vouch::detail
