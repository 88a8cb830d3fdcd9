#include "core/src/client/liveness.hpp"

#include <algorithm>

namespace vouch::detail {

void Liveness::sent(Time now, bool owed) {
  if (unanswered_since_ != never) return;
  unanswered_since_ = now;
  if (!owed) progress_at_ = now;
}

void Liveness::progress(Time now) {
  state_ = State::alive;
  progress_at_ = now;
}

void Liveness::heard(Time now) {
  progress(now);
  unanswered_since_ = never;
  marking_ = Marking::unmarked;
  rate_ = 0;
  most_uploads_ = 1;
}

void Liveness::ask(Time now) {
  if (state_ != State::alive) return;
  state_ = State::asked;
  asked_at_ = now;
  if (marking_ == Marking::marked) marking_ = Marking::question_follows;
}

bool Liveness::look(const WireGauge& gauge, std::size_t unconfirmed, Time now) {
  const WireGauge before = std::exchange(last_, gauge);
  // An envelope makes a frame up to half as large again.
  const std::size_t on_the_way = unconfirmed + unconfirmed / 2;
  const std::size_t taken = on_the_way - std::min(on_the_way, gauge.undelivered);
  held_ = gauge.retransmitting ? 0 : std::min(taken, most_held);

  const std::uint64_t written = gauge.delivered + gauge.undelivered;
  if (marking_ == Marking::unmarked) {  // so `before` is from an earlier silence
    marking_ = Marking::marked;
    mark_ = written;
    return in_transfer();
  }
  if (marking_ == Marking::question_follows) {
    marking_ = Marking::final;
    mark_ = written;
  }
  const bool took_more = before.delivered < mark_ && gauge.delivered > before.delivered;
  if (!took_more && gauge.received == before.received) return false;
  progress(now);
  // It is busy with a backlog, so what has joined that since stands before any question too.
  if (gauge.delivered < mark_) mark_ = written;
  return in_transfer() || !took_more;
}

void Liveness::excuse(Time now) {
  progress_at_ = std::max(progress_at_, now - silence_limit + doubt_after);
}

void Liveness::measured(std::size_t bytes, Duration time) {
  const auto micros = std::chrono::ceil<std::chrono::microseconds>(time).count() + 1;
  rate_ = std::max<std::size_t>(least_rate, bytes * 1'000'000 / micros / 2);
}

void Liveness::judge(Time now, unsigned patience, std::size_t uploads) {
  most_uploads_ = std::clamp<std::size_t>(uploads, most_uploads_, 16);
  if (state_ == State::alive) return;
  // A wire that was given up in vain shows that a short measurement can flatter the path.
  const std::size_t whole_rate = patience > 1 ? least_rate : std::max(least_rate, rate_);
  const std::size_t rate = whole_rate / most_uploads_;
  const Duration draining = std::chrono::milliseconds(held_ * 1000 / rate);
  const Time late = asked_at_ + doubt_after;
  const Time hopeless =
      std::max(progress_at_ + patience * silence_limit + draining, late + std::chrono::seconds(1));
  if (state_ == State::asked && now >= late) {
    state_ = State::doubted;
    asked_at_ = now - doubt_after;  // after a pause of our own, the peer still gets its second
  } else if (state_ == State::doubted && now >= hopeless) {
    state_ = State::dead;
  }
}

}  // namespace vouch::detail
