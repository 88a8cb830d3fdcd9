#include "core/internal/stream/owner_stream.hpp"

#include <algorithm>

#include "core/internal/stream/owner_desk.hpp"

namespace vouch::detail::stream {
namespace {

/// How long a caller whose credential was withdrawn has to come back with another.
constexpr std::chrono::seconds revocation_grace{3};
/// A receive that is not the first in line waits only this long.
constexpr std::chrono::seconds spare_receive_time{1};
/// The most that the last batch's message adds to its result and control.
constexpr std::size_t end_overhead = 2560;

const Principal& proven_caller_of(const ServerCall& call) {
  static const Principal nobody;
  return call.context() ? call.caller() : nobody;
}

std::shared_ptr<const ContextRecord> record_of(const ServerCall& call) {
  return call.context() ? call.context()->stored->record() : nullptr;
}

const char* shape_name(StreamShape shape) {
  if (shape.caller_writes && shape.owner_writes) return "both ways";
  return shape.caller_writes ? "from the caller" : "from the owner";
}

Error shutdown_error() { return {Code::unavailable, "the server is shutting down"}; }

}  // namespace

OwnerStream::OwnerStream(OwnerDesk& desk, const std::shared_ptr<ServerCall>& open,
                         const OpenRequest& request, const StreamId& id)
    : StreamEnd({open->host().shared_from_this(), desk.directory().budget, proven_caller_of(*open),
                 desk.shared().limits.message_size, request.shape.caller_writes,
                 request.call.size()}),
      desk_(desk),
      id_(id),
      shape_(request.shape),
      level_(open->level()),
      caller_(open->caller()),
      service_(open->service()),
      open_(open),
      carrier_(record_of(*open)) {
  agree(request.terms);
}

std::shared_ptr<OwnerStream> OwnerStream::of(const ServerCall& call) {
  return std::static_pointer_cast<OwnerStream>(call.sink());
}

std::shared_ptr<ServerCall> OwnerStream::begin(const OpenRequest& request) {
  const auto self = std::static_pointer_cast<OwnerStream>(shared_from_this());
  auto call = open_->for_handler(self, request.call, request.timeout);
  open_->on_cancel = [weak = std::weak_ptr(self), open = open_.get()] {
    if (const auto stream = weak.lock()) stream->cancel_handler(*open->cancelled());
  };
  const std::lock_guard lock(mutex_);
  handler_call_ = call;
  deadline_ = call->deadline();
  ask_for_turn();
  return call;
}

void OwnerStream::admit(StreamShape shape, std::function<bool()> allowed) {
  if (shape != shape_) {
    throw Error(Code::invalid_argument, std::string("the method streams ") + shape_name(shape) +
                                            ", not " + shape_name(shape_));
  }
  const std::lock_guard lock(mutex_);
  allowed_ = std::move(allowed);
}

void OwnerStream::hold(std::size_t bytes) {
  const std::lock_guard lock(mutex_);
  seat_.charge(bytes);
}

void OwnerStream::handler_started() {
  std::unique_lock lock(mutex_);
  if (handler_ != Handler::admitting) return;
  handler_ = Handler::running;
  const auto open = std::move(open_);
  heard_ = open->host().now();
  Buffer reply = write_open_reply({id_, own_terms()});
  lock.unlock();
  open->mark_started();
  open->reply(std::move(reply));
}

void OwnerStream::handler_ended(const ReplyControl& control, Buffer result) {
  std::unique_lock lock(mutex_);
  if (handler_ == Handler::admitting) {
    handler_ = Handler::ended;
    presence_ = Caller::gone;
    ask_for_turn();
    const auto open = std::move(open_);
    lock.unlock();
    const Failure& failure = *control.failure;
    return open->fail(failure.code, failure.message, failure.details, control.metadata);
  }
  if (!control.failure) {  // a writer that failed must never look complete
    if (stopped_) throw Error(*stopped_);
    if (write_error_) throw Error(*write_error_);
    if (is_waiting(Side::writing)) {
      throw Error(Code::failed_precondition, "the handler returned while a write was waiting");
    }
    if (told_of_shutdown_) throw shutdown_error();
  }
  if (!broken_off_ && !outbox_.finished()) write_end(control, std::move(result));
  handler_ = Handler::ended;
  stop_code(Error(Code::failed_precondition, "the stream's handler has ended"));
}

void OwnerStream::write_end(const ReplyControl& control, Buffer result) {
  Buffer written;
  write_control(written, control);
  const std::size_t size = written.size() + result.size() + end_overhead;
  if (size <= shared_message_size_) {
    // What a small result takes is in the least window, and a failure must always get through.
    if (result.size() > Seat::least_window) seat_.charge(result.size());
    return outbox_.finish(std::move(written), std::move(result));
  }
  const std::string problem = "the end of the stream takes up to " + std::to_string(size) +
                              " bytes, and a message may have " +
                              std::to_string(shared_message_size_);
  if (!control.failure) throw Error(Code::too_large, problem);
  write_end({Failure{control.failure->code, Outcome::executed, problem}}, {});
}

bool OwnerStream::tell_of_shutdown() {
  const std::lock_guard lock(mutex_);
  if (!retired() && desk_.shared().draining) told_of_shutdown_ = true;
  return told_of_shutdown_;
}

Error OwnerStream::for_code(const Failure& failure, bool /*from_peer*/) const {
  return {failure.code, failure.message};
}

void OwnerStream::on_bad_item(const Error& why) {
  if (!outbox_.finished()) write_end({Failure{why.code(), Outcome::executed, why.message()}}, {});
}

bool OwnerStream::belongs_to(const ServerCall& step) const {
  return step.level() == level_ && step.caller() == caller_ && step.service() == service_;
}

bool OwnerStream::take(const std::shared_ptr<ServerCall>& step, const StepRequest& request) {
  const std::lock_guard lock(mutex_);
  if (retired() || presence_ == Caller::gone) return false;
  take_tally(request.tally);
  if (request.batch) inbox_.accept(*request.batch);
  // Only a step that won its claim, in a context that is trusted, gets here.
  heard_ = step->arrived();
  if (carrier_ && carrier_->id != step->context()->record().id) carrier_ = record_of(*step);
  withheld_ = false;

  if (step->kind() == RequestKind::stream_receive) {
    park(step, request.wanted);
  } else {
    prompt_.push_back(step);
  }
  if (step->kind() == RequestKind::stream_close) {
    presence_ = Caller::gone;
    const bool late = request.failure && request.failure->code == Code::deadline_exceeded;
    break_off({late ? Code::deadline_exceeded : Code::cancelled,
               "the caller gave up the stream" +
                   (request.failure ? ": " + request.failure->message : "")});
  }
  wake_waiters();  // first, so that what the handler writes in answer joins this turn
  ask_for_turn();
  return true;
}

void OwnerStream::park(const std::shared_ptr<ServerCall>& step, std::uint64_t wanted) {
  const std::uint64_t first = outbox_.confirmed();
  if (wanted < first || wanted - first >= most_receives()) return prompt_.push_back(step);
  Parked& place = receives_[wanted];
  if (place.step) prompt_.push_back(std::move(place.step));
  place = {step, step->arrived()};
}

/// Waiting steps take memory too, so their number follows the outbox's part of the budget.
std::size_t OwnerStream::most_receives() const {
  return std::min(max_batches_ahead, 1 + outbox_.held() / Seat::least_window);
}

void OwnerStream::break_off(const Error& why) {
  if (broken_off_) return;
  broken_off_ = true;
  // After the handler has ended, `stopped_` says only that.
  cut_off(stopped_ && handler_ != Handler::ended ? *stopped_ : why);
  stop_code(why);
}

void OwnerStream::cancel_handler(Code why) {
  const std::lock_guard lock(mutex_);
  if (handler_ == Handler::ended) return;
  break_off(why == Code::unavailable ? shutdown_error() : Error(why, "the stream was cancelled"));
}

void OwnerStream::close() {
  {
    const std::lock_guard lock(mutex_);
    break_off(shutdown_error());
    presence_ = Caller::gone;
  }
  take_turn();
  const std::lock_guard lock(mutex_);
  if (retired()) return;
  desk_.forget(*this, id_);
  retire();
}

void OwnerStream::check_limits(Time now) {
  if (now >= std::min(deadline_, open_ ? open_->deadline() : never)) {
    break_off({Code::deadline_exceeded, "the stream's deadline has passed"});
  }
  if (now < check_at_) return;
  check_at_ = next_check(now);
  outbox_.shrink();
  if (handler_ == Handler::admitting) return;
  if (carrier_) check_trust(now);
  if (allowed_ && !allowed_()) {
    break_off({Code::permission_denied, "the access rules no longer allow the stream"});
  }
  if (now - heard_ < silence_) return;
  presence_ = Caller::gone;
  break_off(withheld_ ? trust_->distrust()
                      : Error(Code::unavailable, "the stream's caller has been silent for " +
                                                     std::to_string(silence_.count()) + " ms"));
}

void OwnerStream::check_trust(Time now) {
  if (!trust_ || trust_->record().id != carrier_->id) trust_ = desk_.view_of(carrier_);
  if (trust_->trusted(*desk_.shared().keys, loop())) return;
  if (!withheld_) withheld_since_ = now;
  withheld_ = true;
  if (!is_withdrawal(trust_->distrust().code()) || now - withheld_since_ < revocation_grace) return;
  presence_ = Caller::gone;
  break_off(trust_->distrust());
}

OwnerStream::Answer OwnerStream::answer(std::shared_ptr<ServerCall> step,
                                        std::optional<Batch> batch) {
  StepReply reply{.tally = tell(), .batch = batch};
  if (broken_off_) {
    reply.status = StepReply::Status::broken_off;
    reply.failure = {cut_->code(), Outcome::executed, cut_->message()};
  }
  const std::uint64_t unconfirmed = outbox_.next_number() - outbox_.confirmed();
  reply.receives = static_cast<std::uint8_t>(std::min(most_receives(), unconfirmed + 1));
  return {std::move(step), write_step_reply(reply)};
}

std::vector<OwnerStream::Answer> OwnerStream::answers(Time now) {
  std::vector<Answer> ready;
  bool first = true;
  for (auto at = receives_.begin(); at != receives_.end();) {
    const auto batch = withheld_ ? std::nullopt : outbox_.batch(at->first);
    const Duration wait = first ? longest_receive_ : Duration(spare_receive_time);
    if (batch || withheld_ || broken_off_ || at->first < outbox_.confirmed() ||
        now - at->second.since >= wait) {
      ready.push_back(answer(std::move(at->second.step), batch));
      at = receives_.erase(at);
    } else {
      first = false;
      ++at;
    }
  }
  for (auto& step : std::exchange(prompt_, {})) ready.push_back(answer(std::move(step), {}));
  if (!receives_.empty() && news_due(now) <= now) {
    ready.push_back(answer(std::move(receives_.extract(receives_.begin()).mapped().step), {}));
  }
  return ready;
}

void OwnerStream::on_turn(std::unique_lock<std::mutex>& lock, Time now) {
  check_limits(now);
  wake_waiters();
  std::vector<Answer> ready = answers(now);
  const auto to_cancel = broken_off_ && handler_ != Handler::ended ? handler_call_.lock() : nullptr;
  const Code cause = broken_off_ ? cut_->code() : Code::cancelled;
  if (handler_ == Handler::ended && presence_ == Caller::gone) {
    desk_.forget(*this, id_);
    retire();
  } else {
    desk_.schedule(*this, std::min({check_at_, broken_off_ ? never : deadline_,
                                    receives_.empty() ? never : news_due(now)}));
  }
  lock.unlock();
  for (Answer& each : ready) desk_.answer(std::move(each.step), std::move(each.payload));
  if (to_cancel) to_cancel->cancel(cause);
}

}  // namespace vouch::detail::stream
