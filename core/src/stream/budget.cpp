#include "core/internal/stream/budget.hpp"

#include <algorithm>

#include "vouch/core/error.hpp"

namespace vouch::detail::stream {
namespace {

/// One window takes at most this part of what is left for growth, so busy streams end up alike.
constexpr std::size_t parts_of_growth = 16;

std::size_t left_of(std::size_t limit, std::size_t used) { return limit - std::min(limit, used); }

}  // namespace

void check_stream_limits(const StreamLimits& limits) {
  if (limits.window < Seat::least_window || limits.window > std::size_t{1} << 30) {
    throw Error(Code::bad_configuration, "streams.window must be from 4 KiB to 1 GiB");
  }
  if (limits.silence < std::chrono::milliseconds(100) || limits.silence > std::chrono::days(30)) {
    throw Error(Code::bad_configuration, "streams.silence must be from 100 ms to 30 days");
  }
}

StreamBudget::Usage StreamBudget::usage() const {
  const std::lock_guard lock(mutex_);
  return whole_;
}

Seat::Seat(std::shared_ptr<StreamBudget> budget, const Principal& peer, std::size_t bytes)
    : budget_(std::move(budget)) {
  const std::lock_guard lock(budget_->mutex_);
  const StreamLimits& limits = budget_->limits;
  const auto known = budget_->shares_.find(peer);
  const auto own = known == budget_->shares_.end() ? StreamBudget::Usage() : known->second;
  const auto require = [](bool holds, const char* limit) {
    if (holds) return;
    throw Error(Code::overloaded, std::string("there is no room for another stream under the "
                                              "limit streams.") +
                                      limit);
  };
  bytes += 2 * least_window;
  require(own.streams < limits.count_per_principal, "count_per_principal");
  require(budget_->whole_.streams < limits.count, "count");
  require(own.bytes + bytes <= limits.bytes_per_principal, "bytes_per_principal");
  require(budget_->whole_.bytes + bytes <= limits.bytes, "bytes");
  share_ = budget_->shares_.try_emplace(peer).first;
  ++share_->second.streams;
  ++budget_->whole_.streams;
  replace(0, bytes);
}

std::size_t Seat::resize(std::size_t held, std::size_t need, std::size_t wish, Growth growth) {
  if (!budget_) return held;
  const std::lock_guard lock(budget_->mutex_);
  const auto room = [&](std::size_t parts) {
    const StreamLimits& limits = budget_->limits;
    return std::min(left_of(limits.bytes_per_principal / parts, share_->second.bytes - held),
                    left_of(limits.bytes / parts, budget_->whole_.bytes - held));
  };
  const std::size_t needed = need <= std::max(held, room(1)) ? need : held;
  const std::size_t wished =
      std::min(wish, room(static_cast<std::size_t>(growth)) / parts_of_growth);
  const std::size_t granted = std::max(needed, wished);
  replace(held, granted);
  return granted;
}

bool Seat::could_reach(std::size_t held, std::size_t need) const {
  if (!budget_) return true;
  return bytes_ - held + need <=
         std::min(budget_->limits.bytes, budget_->limits.bytes_per_principal);
}

void Seat::charge(std::size_t bytes) {
  if (bytes == 0 || resize(0, bytes) == bytes) return;
  throw Error(Code::overloaded, "the limits on streams' memory leave no room for " +
                                    std::to_string(bytes) + " more bytes");
}

void Seat::leave() {
  const auto budget = budget_;  // outlives its own lock
  if (!budget) return;
  const std::lock_guard lock(budget->mutex_);
  replace(bytes_, 0);
  --budget->whole_.streams;
  --share_->second.streams;
  if (share_->second.streams == 0) budget->shares_.erase(share_);
  budget_.reset();
}

void Seat::replace(std::size_t held, std::size_t bytes) {
  for (std::size_t* count : {&bytes_, &share_->second.bytes, &budget_->whole_.bytes}) {
    *count = *count - held + bytes;
  }
}

}  // namespace vouch::detail::stream
