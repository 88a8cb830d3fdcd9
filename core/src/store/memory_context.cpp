#include "core/src/store/memory_context.hpp"

#include <algorithm>

namespace vouch::detail {
namespace {

/// When the budget is more than half used, a quiet context keeps its replies only this long.
constexpr std::chrono::seconds tight_retention{10};

std::size_t excess_over(const Share& share, std::size_t limit) {
  const std::size_t used = share.reply_bytes.load(std::memory_order_relaxed);
  return used > limit ? used - limit : 0;
}

bool is_crowded(const Share& share) {
  return share.numbers.load(std::memory_order_relaxed) >= share.number_limit;
}

/// Brings one context's part of a count, in its principal's share and in the whole, up to date.
void charge(Share& share, std::atomic<std::size_t> Share::*count, std::size_t& charged,
            std::size_t used) {
  const std::size_t change = used - std::exchange(charged, used);  // wraps when some were freed
  if (change == 0) return;
  (share.*count).fetch_add(change, std::memory_order_relaxed);
  (*share.whole.*count).fetch_add(change, std::memory_order_relaxed);
}

}  // namespace

MemoryContext::MemoryContext(std::shared_ptr<const ContextRecord> record,
                             std::shared_ptr<Share> share, Time now, Time ends)
    : record_(std::move(record)),
      share_(std::move(share)),
      last_used_(now),
      last_ran_(now),
      ends_(ends) {
  ++share_->contexts;
  ++share_->whole->contexts;
}

void MemoryContext::check_alive() const {
  if (dropped_) throw Error(Code::unknown_context, "the context has ended");
}

void MemoryContext::settle_budget() {
  charge(*share_, &Share::reply_bytes, charged_, replay_.reply_bytes());
  // Rounding spares most calls a write to what all loops share.
  charge(*share_, &Share::numbers, charged_numbers_,
         replay_.size() / assured_numbers * assured_numbers);
  const bool crowded = charged_numbers_ > 0 && (is_crowded(*share_) || is_crowded(*share_->whole));
  replay_.set_room(crowded ? assured_numbers : max_open_numbers);
}

void MemoryContext::claim(std::uint64_t seq, const Ack& ack, Time now, Done<Claim> done) {
  done(claim_at_once(seq, ack, now).value());
}

std::optional<Result<Claim>> MemoryContext::claim_at_once(std::uint64_t seq, const Ack& ack,
                                                          Time now) {
  return attempt([&] {
    const std::lock_guard lock(mutex_);
    check_alive();
    // The budget is settled in finish(), where a new reply mostly takes an acked one's place.
    replay_.acknowledge(ack);
    Claim claim = replay_.claim(seq);
    if (claim.state == Claim::State::won) {
      last_used_ = std::max(last_used_, now);
      if (last_used_ >= ends_) claim.state = Claim::State::won_but_ended;
    }
    return claim;
  });
}

void MemoryContext::finish(std::uint64_t seq, bool ran, SharedBytes reply, Time now) {
  const std::lock_guard lock(mutex_);
  last_used_ = std::max(last_used_, now);
  if (ran) last_ran_ = last_used_;
  replay_.finish(seq, ran, std::move(reply));
  settle_budget();
  const std::size_t excess = std::max(excess_over(*share_, share_->reply_limit),
                                      excess_over(*share_->whole, share_->whole->reply_limit));
  if (excess == 0) return;
  replay_.shrink_replies_to(charged_ - std::min(charged_, excess));
  settle_budget();
}

void MemoryContext::fence(std::uint64_t seq, Done<Progress> done) {
  done(attempt([&] {
    const std::lock_guard lock(mutex_);
    check_alive();
    return replay_.fence(seq);
  }));
}

void MemoryContext::survey(const std::vector<std::uint64_t>& numbers, Done<Standings> done) {
  done(attempt([&] {
    Standings standings;
    standings.reserve(numbers.size());
    const std::lock_guard lock(mutex_);
    check_alive();
    for (const std::uint64_t seq : numbers) standings.push_back(replay_.standing(seq));
    return standings;
  }));
}

void MemoryContext::end(Time now) {
  const std::lock_guard lock(mutex_);
  last_used_ = std::max(last_used_, now);
  ends_ = std::min(ends_, last_used_);
}

void MemoryContext::close() {
  const std::lock_guard lock(mutex_);
  drop();
}

void MemoryContext::drop() {
  if (dropped_.exchange(true)) return;
  replay_ = {};
  settle_budget();
  --share_->contexts;
  --share_->whole->contexts;
}

void MemoryContext::sweep(Time now, Duration idle_timeout) {
  const std::lock_guard lock(mutex_);
  const bool drained = now >= std::max(ends_, last_ran_) + ContextStore::drain_time;
  if ((drained || now - last_used_ >= idle_timeout) && !replay_.any_running()) return drop();

  const bool tight = excess_over(*share_, share_->reply_limit / 2) > 0 ||
                     excess_over(*share_->whole, share_->whole->reply_limit / 2) > 0;
  if (tight && now - last_used_ >= tight_retention) replay_.shrink_replies_to(0);
  settle_budget();
}

}  // namespace vouch::detail
