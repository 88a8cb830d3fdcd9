#include "core/src/store/replay_record.hpp"

#include <algorithm>

namespace vouch::detail {

void ReplayRecord::acknowledge(const Ack& ack) {
  acknowledge(Range{0, ack.floor});
  for (const Range& range : ack.ranges) {
    // Skipping a range is safe: its numbers keep their entries, and the floor will pass them.
    if (acked_.range_count() < room_) acknowledge(range);
  }
}

void ReplayRecord::acknowledge(Range range) {
  acked_.add(range);
  auto at = range.first == 0 ? entries_.begin() : entries_.lower_bound(range.first);
  while (at != entries_.end() && at->first < range.end) {
    reply_bytes_ -= at->second.reply.size();
    at = entries_.erase(at);
  }
}

Claim ReplayRecord::claim(std::uint64_t seq) {
  if (acked_.contains(seq)) return {Claim::State::acked};
  const bool highest = entries_.empty() || entries_.rbegin()->first < seq;
  const auto at = highest ? entries_.end() : entries_.lower_bound(seq);
  if (at != entries_.end() && at->first == seq) return at->second;
  if (entries_.size() >= room_) {
    throw Error(Code::overloaded, "the context has too many calls that are not acknowledged");
  }
  entries_.emplace_hint(at, seq, Claim{Claim::State::running});
  return {Claim::State::won};
}

Progress ReplayRecord::fence(std::uint64_t seq) {
  switch (claim(seq).state) {
    case Claim::State::won:
      finish(seq, false, {});
      return Progress::never_ran;
    case Claim::State::not_run:
      return Progress::never_ran;
    case Claim::State::ran:
      return Progress::ran;
    case Claim::State::running:
      return Progress::running;
    default:
      return Progress::forgotten;
  }
}

void ReplayRecord::finish(std::uint64_t seq, bool ran, SharedBytes reply) {
  const bool highest = !entries_.empty() && entries_.rbegin()->first == seq;
  const auto at = highest ? std::prev(entries_.end()) : entries_.find(seq);
  if (at == entries_.end()) return;  // the caller has given up on it
  reply_bytes_ += reply.size();
  at->second = {ran ? Claim::State::ran : Claim::State::not_run, std::move(reply)};
}

Standing ReplayRecord::standing(std::uint64_t seq) const {
  const auto at = entries_.find(seq);
  if (at == entries_.end()) return acked_.contains(seq) ? Standing::answered : Standing::never_came;
  return at->second.state == Claim::State::running ? Standing::running : Standing::answered;
}

void ReplayRecord::shrink_replies_to(std::size_t bytes) {
  for (auto at = entries_.begin(); reply_bytes_ > bytes; ++at) {
    reply_bytes_ -= std::exchange(at->second.reply, {}).size();
  }
}

bool ReplayRecord::any_running() const {
  return std::ranges::any_of(
      entries_, [](const auto& entry) { return entry.second.state == Claim::State::running; });
}

}  // namespace vouch::detail
