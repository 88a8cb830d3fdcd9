#include "core/internal/number_set.hpp"

#include <algorithm>

namespace vouch::detail {

void NumberSet::add(Range range) {
  if (range.end <= floor_ || range.end <= range.first) return;
  auto next = ranges_.upper_bound(range.first);
  while (next != ranges_.end() && next->first <= range.end) {
    range.end = std::max(range.end, next->second);
    next = ranges_.erase(next);
  }
  if (range.first <= floor_) {
    floor_ = range.end;
  } else if (next != ranges_.begin() && std::prev(next)->second >= range.first) {
    std::uint64_t& end = std::prev(next)->second;
    end = std::max(end, range.end);
  } else {
    ranges_.emplace_hint(next, range.first, range.end);
  }
}

bool NumberSet::contains(std::uint64_t number) const {
  if (number < floor_) return true;
  const auto next = ranges_.upper_bound(number);
  return next != ranges_.begin() && number < std::prev(next)->second;
}

Ack NumberSet::next_ack() {
  Ack ack{floor_, {}};
  auto at = ranges_.upper_bound(turn_);
  for (std::size_t left = std::min(ranges_.size(), Ack::max_ranges); left > 0; --left, ++at) {
    if (at == ranges_.end()) at = ranges_.begin();
    ack.ranges.push_back({at->first, at->second});
    turn_ = at->first;
  }
  return ack;
}

}  // namespace vouch::detail
