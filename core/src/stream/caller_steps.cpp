#include <algorithm>

#include "core/internal/stream/caller_stream.hpp"

namespace vouch::detail::stream {
namespace {

/// How long a close is worth trying. Without one, the owner waits out the silence limit.
constexpr std::chrono::seconds close_time{5};
constexpr unsigned most_closes = 5;
/// Anyone can forge a refusal, so one that speaks of trust ends a stream only if it lasts.
constexpr std::chrono::milliseconds distrust_time{1500};
constexpr unsigned distrust_tries = 4;
constexpr std::chrono::milliseconds first_pause{8};
constexpr std::chrono::milliseconds longest_pause{500};

bool ends_trust(const Error& error) {
  const Code code = error.code();
  return code == Code::permission_denied ||
         (code == Code::context_ended && error.authenticated()) ||
         (code >= Code::wrong_owner && code <= Code::revoked_certificate);
}

}  // namespace

bool CallerStream::trusts(const std::shared_ptr<Context>& context) const {
  return !context || context->trusted(*board_.config().keys, loop());
}

/// Steps that are on their way over the old line no longer count.
void CallerStream::move_to(std::shared_ptr<Line> line) {
  receiving_.clear();
  sending_.clear();
  telling_ = false;
  count_steps(false);
  if (line_) {
    // Closing a carrier fails its calls, which must not happen under the lock.
    loop().post(
        [&board = board_, alive = loop().shared_from_this(), left = line_] { board.leave(left); });
  }
  line_ = std::move(line);
}

void CallerStream::count_steps(bool busy) {
  if (!line_) return;
  const auto beyond_one = [](const auto& steps) { return steps.empty() ? 0 : steps.size() - 1; };
  const std::size_t extra =
      phase_ == Phase::open ? beyond_one(receiving_) + beyond_one(sending_) : 0;
  line_->extra_steps = line_->extra_steps - extra_steps_ + extra;
  line_->busy_streams = line_->busy_streams - (busy_ ? 1 : 0) + (busy ? 1 : 0);
  extra_steps_ = extra;
  busy_ = busy;
}

CallerStream::Outgoing CallerStream::make_step(RequestKind kind, StepRequest request, Time now) {
  // A store that fails in mid-claim can leave a step "running" for ever, so each is given up in
  // time for another to be tried.
  const Time deadline =
      now + (kind == RequestKind::stream_close ? close_time : Duration(silence_) * 2 / 3);
  request.id = id_;
  request.tally = tell();
  return {{kind, level_, write_step_request(kind, request), deadline},
          request.batch ? request.batch->number : request.wanted,
          request.batch || kind == RequestKind::stream_receive};
}

std::vector<CallerStream::Outgoing> CallerStream::next_steps(Time now) {
  std::vector<Outgoing> steps;
  if (trouble_ && now < trouble_->retry_at && !board_.closed()) return steps;
  if (phase_ == Phase::to_close) {
    StepRequest request;
    if (stopped_) request.failure = {stopped_->code(), Outcome::executed, stopped_->message()};
    steps.push_back(make_step(RequestKind::stream_close, request, now));
    phase_ = Phase::closing;
  }
  if (phase_ == Phase::open) {
    const std::uint64_t receive_end = inbox_.batches() + wanted_receives_;
    const std::uint64_t send_end =
        std::min(outbox_.next_number(), outbox_.confirmed() + max_batches_ahead);
    count_steps(wanted_receives_ > 1 || send_end > outbox_.confirmed() + 1);
    const std::size_t extra = trouble_ ? 0 : line_->extra_steps_for_one(extra_steps_, now);
    // When both directions are busy, neither takes all.
    const bool both = wanted_receives_ > 2 && send_end > outbox_.confirmed() + 2;
    const std::size_t most = 1 + (both ? extra / 2 : extra);

    // Sends go first, so that the owner wakes its handler before it answers a receive.
    for (std::uint64_t n = outbox_.confirmed(); n < send_end && sending_.size() < most; ++n) {
      if (sent_early_.contains(n) || sending_.contains(n)) continue;
      sending_.insert(n);
      steps.push_back(make_step(RequestKind::stream_send, {.batch = outbox_.batch(n)}, now));
      must_tell_ = false;
    }
    // The batch that the reader needs next is always asked for.
    for (std::uint64_t n = inbox_.batches(); n < receive_end; ++n) {
      if (n != inbox_.batches() && receiving_.size() >= most) break;
      if (inbox_.has(n) || receiving_.contains(n)) continue;
      receiving_.insert(n);
      steps.push_back(make_step(RequestKind::stream_receive, {.wanted = n}, now));
    }
    count_steps(busy_);
  }
  const bool has_news = phase_ == Phase::open && sending_.empty() && news_due(now) <= now;
  const bool needs_answer = must_tell_ && (phase_ == Phase::open || inbox_.unread_bytes() > 0);
  if (!telling_ && (has_news || needs_answer)) {
    telling_ = true;
    must_tell_ = false;
    steps.push_back(make_step(RequestKind::stream_send, {}, now));
  }
  return steps;
}

void CallerStream::on_step_ended(const std::shared_ptr<Line>& line, RequestKind kind,
                                 std::optional<std::uint64_t> batch, const Result<ByteView>& reply,
                                 const std::shared_ptr<Context>& context) {
  const std::lock_guard lock(mutex_);
  if (retired() || line != line_) return;
  if (kind == RequestKind::stream_close) {
    const bool worth_another = !reply && reply.error().code() != Code::deadline_exceeded &&
                               (!trouble_ || trouble_->count < most_closes);
    phase_ = worth_another ? Phase::to_close : Phase::closed;
  } else if (!batch) {
    telling_ = false;
  } else {
    (kind == RequestKind::stream_send ? sending_ : receiving_).erase(*batch);
  }
  if (!reply) {
    on_trouble(reply.error());
  } else if (!trusts(context)) {
    on_trouble(Error(Code::unavailable, context->distrust().message()));
  } else {
    carrier_ = context;
    const Result<void> taken =
        attempt([&] { on_answer(parse_step_reply(reply.value()), kind, batch); });
    if (!taken) give_up(local(taken.error().code(), taken.error().message()));
  }
  wake_waiters();  // first, so that what the code writes in answer joins the next turn
  ask_for_turn();
}

void CallerStream::on_answer(const StepReply& reply, RequestKind kind,
                             std::optional<std::uint64_t> batch) {
  using Status = StepReply::Status;
  withheld_ = false;
  if (reply.status == Status::elsewhere && phase_ == Phase::open) {
    line_->reaches = reply.process;
    move_to(board_.join(line_->server, id_.process));
    return on_trouble(Error(Code::unavailable,
                            "another process answers at its address: the server has restarted, or "
                            "a balancer does not lead back to the replica that holds the stream"));
  }
  heard_ = loop().now();
  trouble_.reset();
  if (reply.status == Status::open || reply.status == Status::broken_off) {
    take_tally(reply.tally);
  }
  if (phase_ != Phase::open) return;
  line_->reaches = id_.process;
  if (reply.status == Status::unknown) {
    return lose(for_code({Code::unavailable, Outcome::executed,
                          "the owner no longer has the stream: it has probably not heard from "
                          "this end within its silence limit"},
                         true));
  }
  if (reply.status == Status::broken_off) {
    const Error why = for_code(*reply.failure, true);
    why.code() == Code::permission_denied ? stop_code(why) : cut_off(why);
    phase_ = Phase::to_close;
    return;
  }

  wanted_receives_ = std::clamp<std::size_t>(reply.receives, 1, max_batches_ahead);
  if (kind == RequestKind::stream_send && batch) {
    ++line_->recent_batches;
    sent_early_.insert(*batch);
  }
  sent_early_.erase(sent_early_.begin(), sent_early_.lower_bound(outbox_.confirmed()));
  if (!reply.batch) return;
  if (kind != RequestKind::stream_receive || reply.batch->number != batch) {
    throw Error(Code::malformed, "the owner sent a batch that was not asked for");
  }
  ++line_->recent_batches;
  inbox_.accept(*reply.batch);
  if (inbox_.end() != nullptr) on_last_batch();
}

void CallerStream::on_last_batch() {
  const std::optional<Failure>& failure = inbox_.end()->control.failure;
  cut_off(failure ? for_code(*failure, true)
                  : for_code({Code::failed_precondition, Outcome::executed,
                              "the stream's handler has returned, and reads no more"},
                             true));
  phase_ = Phase::to_close;
}

void CallerStream::on_trouble(const Error& error) {
  const Time now = loop().now();
  must_tell_ = true;  // news may have been lost, in either direction
  const Code code = error.code();
  if (error.authenticated() && (code == Code::malformed || code == Code::unsupported)) {
    return give_up(for_code({code, Outcome::executed, error.message()}, true));
  }
  if (!trouble_) trouble_ = std::make_unique<Trouble>(Trouble{error});
  trouble_->cause = error;
  if (now >= trouble_->retry_at) {  // steps that fail together count as one
    std::array<std::uint8_t, 1> jitter{};
    loop().random().fill(jitter);
    const Duration pause = std::min<Duration>(
        {first_pause * (1 << std::min(trouble_->count, 8U)), longest_pause, longest_receive_});
    trouble_->retry_at = trouble_->count == 0 ? now : now + pause * (256 + jitter[0]) / 512;
    ++trouble_->count;
  }
  if (!ends_trust(error)) {
    trouble_->distrusted_since = never;
    return;
  }
  withheld_ = true;
  if (trouble_->distrusted_since == never) {
    trouble_->distrusted_since = now;
    trouble_->count_when_distrusted = trouble_->count;
  }
  const bool has_lasted = now - trouble_->distrusted_since >= distrust_time &&
                          trouble_->count - trouble_->count_when_distrusted >= distrust_tries;
  // A key that has only been replaced has a successor, whatever one refusal says.
  const bool known_here =
      is_withdrawal(code) && !trusts(carrier_) && carrier_->distrust().code() == code;
  if (known_here || has_lasted) {
    lose(for_code({code, Outcome::executed, error.message()}, error.authenticated()));
  }
}

}  // namespace vouch::detail::stream
