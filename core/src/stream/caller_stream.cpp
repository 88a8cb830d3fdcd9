#include "core/internal/stream/caller_stream.hpp"

#include <algorithm>

namespace vouch::detail::stream {
namespace {

/// One address may be a balancer, with other servers behind it.
constexpr std::size_t spare_opens = 3;
constexpr std::chrono::milliseconds open_pause{200};

}  // namespace

CallerStream::CallerStream(Switchboard& board, StreamOpening opening)
    : StreamEnd({board.host().shared_from_this(), board.config().budget, board.config().owner,
                 board.config().message_size, opening.shape.owner_writes}),
      board_(board),
      shape_(opening.shape),
      level_(opening.call.level),
      deadline_(opening.deadline),
      opening_(std::make_unique<Opening>(Opening{std::move(opening)})) {}

Error CallerStream::for_code(const Failure& failure, bool from_peer) const {
  Error error(failure.code, failure.message, Outcome::executed, from_peer && level_ != Level::none);
  ErrorAccess::details(error) = failure.details;
  return error;
}

Error CallerStream::local(Code code, const std::string& message) const {
  return for_code({code, Outcome::executed, message}, false);
}

void CallerStream::open(std::unique_ptr<Waiter> waiter) {
  const std::lock_guard lock(mutex_);
  opening_->waiter = std::move(waiter);
  ask_for_turn();
}

void CallerStream::cancel_opening() {
  const std::lock_guard lock(mutex_);
  if (!opening_ || opening_->cancel != Opening::Cancel::no) return;
  opening_->cancel = Opening::Cancel::asked;
  ask_for_turn();
}

std::optional<CallerStream::Outgoing> CallerStream::next_open(Time now) {
  if (board_.closed() || opening_->cancel != Opening::Cancel::no) {
    end_opening(Error(Code::cancelled,
                      board_.closed() ? board_.closed()->message() : "the stream was cancelled",
                      Outcome::not_executed, false));
    return std::nullopt;
  }
  if (now < opening_->retry_at) return std::nullopt;
  move_to(board_.join(board_.next_server(now), std::nullopt));
  phase_ = Phase::opening;
  OpenRequest request{shape_, own_terms(), std::nullopt, opening_->call.payload.view()};
  if (deadline_ != never) {
    request.timeout = std::chrono::ceil<std::chrono::milliseconds>(deadline_ - now);
  }
  Outgoing outgoing{opening_->call};
  outgoing.call.payload = write_open_request(request);
  return outgoing;
}

void CallerStream::on_opened(const Result<ByteView>& reply,
                             const std::shared_ptr<Context>& context) {
  const std::lock_guard lock(mutex_);
  if (phase_ != Phase::opening) return;
  const Time now = loop().now();
  if (!reply) {
    const Error& error = reply.error();
    const bool full = error.code() == Code::overloaded;
    const bool unanswered = error.code() == Code::deadline_exceeded && !error.authenticated();
    const bool turned_away = full || error.code() == Code::unavailable;
    if (turned_away || unanswered) board_.avoid(line_->server, now);
    // Behind a balancer, a new connection may reach a server that is not shutting down.
    if (error.code() == Code::unavailable) line_->takes_opens = false;
    ++opening_->servers_tried;
    if (!turned_away || error.outcome() != Outcome::not_executed) return end_opening(error);
    if (opening_->servers_tried >= board_.config().servers + (full ? 0 : spare_opens)) {
      if (full || !opening_->wait_for_ready || now + open_pause >= opening_->call.deadline) {
        return end_opening(error);
      }
      opening_->retry_at = now + open_pause;
    }
    phase_ = Phase::unsent;
    return ask_for_turn();
  }
  const Result<OpenReply> opened = attempt([&] { return parse_open_reply(reply.value()); });
  if (!opened) return end_opening(local(opened.error().code(), opened.error().message()));
  id_ = opened.value().id;
  agree(opened.value().terms);
  line_->reaches = id_.process;
  carrier_ = context;
  heard_ = now;
  phase_ = Phase::open;
  if (opening_->cancel != Opening::Cancel::no) {
    give_up(local(Code::cancelled, "the stream was cancelled after its handler had started"));
  }
  end_opening(std::nullopt);
}

void CallerStream::end_opening(const std::optional<Error>& error) {
  if (error) {
    phase_ = Phase::closed;
    stop_code(*error);
  }
  opening_->waiter->wake();
  opening_.reset();
  ask_for_turn();
}

void CallerStream::finish() {
  const std::lock_guard lock(mutex_);
  if (is_waiting(Side::writing)) {
    give_up(local(Code::failed_precondition, "finish() was called while a write was waiting"));
  }
  if (write_error_ && !cut_) give_up(*write_error_);
  if (stopped_) throw Error(*stopped_);
  if (write_error_) throw Error(*write_error_);
  const Inbox::End* const end = inbox_.end();
  if (cut_ && (end == nullptr || end->control.failure)) throw Error(*cut_);
  if (cut_ || outbox_.finished()) return;
  outbox_.finish();
  ask_for_turn();
}

const Inbox::End* CallerStream::end() const {
  const std::lock_guard lock(mutex_);
  return inbox_.end();
}

Result<void> CallerStream::drop() {
  const std::lock_guard lock(mutex_);
  if (stopped_) return *stopped_;
  if (phase_ == Phase::open && outbox_.finished() && !is_waiting(Side::reading)) {
    linger_until_ = std::min(linger_until_, loop().now() + silence_);
    ask_for_turn();
    return {};
  }
  const Inbox::End* const end = inbox_.end();
  if (end != nullptr && !end->control.failure && inbox_.unread_bytes() == 0) return {};
  give_up(local(Code::cancelled, "the stream was dropped before its end"));
  return cut_ && (end == nullptr || end->control.failure) ? *cut_ : *stopped_;
}

void CallerStream::on_bad_item(const Error& /*why*/) {
  if (phase_ == Phase::open) phase_ = Phase::to_close;
  outbox_.discard();
}

void CallerStream::give_up(const Error& why) {
  stop_code(why);
  on_bad_item(why);
}

/// The owner has no more to give, or cannot be reached.
void CallerStream::lose(const Error& why) {
  phase_ = Phase::closed;
  withheld_ ? stop_code(why) : cut_off(why);
  outbox_.discard();
}

void CallerStream::check_limits(Time now) {
  if (board_.closed()) give_up(local(Code::cancelled, board_.closed()->message()));
  if (now >= deadline_ && !stopped_) {
    give_up(local(Code::deadline_exceeded, "the stream's deadline has passed"));
  }
  if (linger_until_ != never && !stopped_) {
    // A stream that was finished and dropped goes on until the owner writes what nobody will read.
    const bool all_read = outbox_.delivered() == outbox_.items();
    if (now >= linger_until_ || phase_ != Phase::open || (all_read && inbox_.unread_bytes() > 0)) {
      give_up(local(Code::cancelled, "the stream was dropped before its end"));
    }
  }
  if (now < check_at_) return;
  check_at_ = next_check(now);
  outbox_.shrink();
  if (!withheld_ && !trusts(carrier_)) {
    withheld_ = true;
    must_tell_ = true;  // a new step needs a new context
    if (phase_ == Phase::closed) heard_ = now;
  }
  if (now - heard_ >= silence_ && (phase_ == Phase::open || withheld_)) {
    lose(local(Code::unavailable, "the stream's owner has been silent for " +
                                      std::to_string(silence_.count()) + " ms" +
                                      (trouble_ ? " (" + trouble_->cause.message() + ")" : "")));
  }
}

Time CallerStream::next_turn(Time now) {
  if (opening_) return opening_->retry_at > now ? opening_->retry_at : next_check(now);
  Time next = std::min(check_at_, stopped_ ? never : deadline_);
  if (trouble_ && trouble_->retry_at > now) return std::min(next, trouble_->retry_at);
  if (phase_ == Phase::open && sending_.empty() && !telling_) next = std::min(next, news_due(now));
  return next;
}

void CallerStream::on_turn(std::unique_lock<std::mutex>& lock, Time now) {
  std::vector<Outgoing> calls;
  std::optional<std::uint64_t> to_cancel;
  if (phase_ == Phase::unsent) {
    if (auto open = next_open(now)) calls.push_back(std::move(*open));
  } else if (phase_ != Phase::opening) {
    check_limits(now);
    wake_waiters();
    calls = next_steps(now);
  } else if (board_.closed()) {
    end_opening(Error(Code::cancelled, board_.closed()->message(), Outcome::unknown, false));
  } else if (opening_->cancel == Opening::Cancel::asked) {
    opening_->cancel = Opening::Cancel::sent;
    to_cancel = opening_->call_name;
  }
  const auto line = line_;
  lock.unlock();

  for (Outgoing& each : calls) start(line, std::move(each));
  if (to_cancel) line->carrier->cancel(*to_cancel);

  lock.lock();
  // What is left of an item that was cut short will never be read.
  const bool over = board_.closed() || (phase_ == Phase::closed && !inbox_.next_size());
  board_.schedule(*this, over ? never : next_turn(now));
  if (!over) return;
  phase_ = Phase::closed;
  count_steps(false);
  const auto left = std::move(line_);
  carrier_.reset();
  retire();
  lock.unlock();
  if (left) board_.leave(left);
}

void CallerStream::start(const std::shared_ptr<Line>& line, Outgoing outgoing) {
  const RequestKind kind = outgoing.call.kind;
  const auto batch = outgoing.has_batch ? std::optional(outgoing.batch) : std::nullopt;
  const auto self = std::static_pointer_cast<CallerStream>(shared_from_this());
  ++line->calls;
  const std::uint64_t name = line->carrier->start(
      std::move(outgoing.call), [self, line, kind, batch](const auto& reply, const auto& context) {
        --line->calls;
        kind == RequestKind::stream_open ? self->on_opened(reply, context)
                                         : self->on_step_ended(line, kind, batch, reply, context);
      });
  if (kind != RequestKind::stream_open) return;
  const std::lock_guard lock(mutex_);
  if (opening_) opening_->call_name = name;
}

}  // namespace vouch::detail::stream
