#include "transport/src/client/service_channel.hpp"

#include <algorithm>

#include "core/internal/crypto/secret.hpp"
#include "transport/src/client/lane.hpp"
#include "transport/src/client/stack.hpp"

namespace vouch::detail {
namespace {

/// A name that is in use is looked up again this often, in the background.
constexpr std::chrono::seconds lookup_interval{30};
/// A review visits every parked call, so pauses that end close together share one.
constexpr std::chrono::milliseconds review_spacing{5};

/// For a call that is in no session. After a fork, the parent goes on with it.
Error ended_by(const Error& why, const PendingCall& call) {
  const bool may_run = call.maybe_ran || call.origin.forked();
  return {why.code(), why.message(), may_run ? Outcome::unknown : Outcome::not_executed, false};
}

std::size_t random_turn() {
  SystemRandom random;
  return Reader(random_secret(random, 2).view(), "a turn").u16();
}

}  // namespace

ServiceChannel::ServiceChannel(std::shared_ptr<Stack> stack, Destination destination,
                               Sharing sharing)
    : Channel(std::move(destination)),
      stack_(std::move(stack)),
      sharing_(sharing),
      has_names_(std::ranges::any_of(this->destination().addresses,
                                     [this](const Address& each) {
                                       return needs_lookup(
                                           stack_->settings().gateway.first_hop(each));
                                     })),
      rotation_(random_turn()),
      review_timer_(stack_->strand()) {}

bool ServiceChannel::must_park() const { return needs_servers_ || stack_->awaits_keys(); }

void ServiceChannel::start(std::unique_ptr<PendingCall> call, Time now) {
  if (call->origin.forked()) return fail(std::move(call), forked_call_error());
  if (closed_ || stack_->closed()) return fail(std::move(call), closed_client_error());
  if (needs_servers_ || now >= look_up_at_) look_up();
  if (must_park()) return park(std::move(call), now);
  call->error.reset();
  while (call) call = next_lane(now)->start(std::move(call), now);
}

std::shared_ptr<Lane> ServiceChannel::next_lane(Time now) {
  // A channel that keeps to one connection keeps to one lane, which dials the others if it must.
  const std::size_t at = sharing_ == Sharing::none ? 0 : rotation_.next(servers_, now);
  // A lane that fell back on another server gives way once its own is worth another try.
  if (sharing_ == Sharing::shared && lanes_[at] && lanes_[at]->displaced() &&
      !servers_[at]->avoided(now)) {
    std::shared_ptr(lanes_[at])->drain();
  }
  if (!lanes_[at]) lanes_[at] = std::make_shared<Lane>(shared_from_this(), servers_[at]);
  return lanes_[at];
}

void ServiceChannel::on_failed(std::unique_ptr<PendingCall> call, const Error& error) {
  call->error = error;
  SystemRandom random;
  const Prospects prospects{servers_.size(), needs_servers_ && lookup_.has_value()};
  const std::optional<Duration> pause =
      closed_ ? std::nullopt : restart_after(*call, error, prospects, random);
  if (!pause) return stack_->doorway().leave(std::move(call));
  // Even with no pause it is parked, as the session that failed it is in the middle of a step.
  const Time not_before = steady_now() + *pause;
  park(std::move(call), not_before);
  review_at(not_before);
}

void ServiceChannel::on_unreachable() {
  if (!has_names_) return;
  needs_servers_ = true;
  look_up();
}

void ServiceChannel::look_up() {
  if (lookup_ && !lookup_->forked()) return;
  lookup_.emplace();
  look_up_at_ = has_names_ ? steady_now() + lookup_interval : never;
  find_servers(
      stack_->strand(), stack_->settings().lookup, destination().addresses,
      [self = shared_from_this()](Result<Servers> found) { self->on_lookup(std::move(found)); },
      stack_->settings().gateway);
}

void ServiceChannel::on_lookup(Result<Servers> found) {
  lookup_.reset();
  if (closed_) return;
  if (found) adopt(std::move(found.value()));
  // If the lookup failed, the servers of the last one are still worth trying.
  needs_servers_ = servers_.empty();
  if (!needs_servers_) return review_parked();
  const Time now = steady_now();
  for (Parked& each : take_parked()) {
    if (each.not_before > now) {
      park(std::move(each.call), each.not_before);
      review_at(each.not_before);
      continue;
    }
    const Error& why = found.error();
    each.call->unreached = true;
    const Error error = ended_by(why, *each.call);
    on_failed(std::move(each.call), error);
  }
}

void ServiceChannel::adopt(Servers found) {
  const auto same = [](const RemoteServer& a, const RemoteServer& b) {
    return a.endpoint == b.endpoint && a.address == b.address;
  };
  if (sharing_ == Sharing::none && !servers_.empty()) {
    std::stable_partition(found.begin(), found.end(),
                          [&](const auto& each) { return same(*each, *servers_[0]); });
  }
  std::vector<std::shared_ptr<Lane>> lanes(found.size());
  for (std::size_t i = 0; i < found.size(); ++i) {
    for (std::size_t old = 0; old < servers_.size(); ++old) {
      if (!same(*servers_[old], *found[i])) continue;
      found[i] = servers_[old];
      if (lanes_[old]) lanes[i] = std::move(lanes_[old]);
    }
  }
  servers_ = std::move(found);
  for (const auto& left_over : std::exchange(lanes_, std::move(lanes))) {
    if (left_over) left_over->drain();
  }
}

void ServiceChannel::retire(Lane& lane) {
  const auto held = lane.self();
  if (std::ranges::count(retired_, held) != 0) return;
  std::ranges::replace(lanes_, held, nullptr);
  retired_.push_back(held);
}

void ServiceChannel::forget(Lane& lane) {
  const auto held = lane.self();
  std::ranges::replace(lanes_, held, nullptr);
  std::erase(retired_, held);
}

void ServiceChannel::park(std::unique_ptr<PendingCall> call, Time not_before) {
  if (parked_.size() >= Session::max_waiting) {
    return fail(std::move(call), Error(Code::overloaded, "too many calls are waiting to be sent"));
  }
  // Without a timer, nothing would tell the executor that the call is still awaited.
  review_at(std::min(call->deadline, steady_now() + lookup_interval));
  parked_.push_back({std::move(call), not_before});
}

void ServiceChannel::review_at(Time time) {
  if (time >= review_at_) return;
  review_at_ = time;
  review_timer_.set(time, [self = shared_from_this()] { self->review_parked(); });
}

std::vector<ServiceChannel::Parked> ServiceChannel::take_parked() {
  review_timer_.cancel();
  review_at_ = never;
  return std::exchange(parked_, {});
}

void ServiceChannel::review_parked() {
  if (parked_.empty()) return;
  const Time now = steady_now();
  for (Parked& each : take_parked()) {
    if (now >= each.call->deadline) {
      const Error why = overdue_error(*each.call);
      fail(std::move(each.call), why);
    } else if (now >= each.not_before) {
      start(std::move(each.call), now);
    } else {
      park(std::move(each.call), each.not_before);
      review_at(std::max(each.not_before, now + review_spacing));
    }
  }
  stack_->doorway().settle_now();
}

Error ServiceChannel::overdue_error(const PendingCall& call) const {
  const std::string what = call.error       ? "waiting for a server (" + call.error->message() + ")"
                           : needs_servers_ ? "looking up the server's name"
                                            : "the keys were being loaded";
  return {Code::deadline_exceeded, "the deadline passed while " + what};
}

void ServiceChannel::fail(std::unique_ptr<PendingCall> call, const Error& why) {
  call->error = ended_by(why, *call);
  stack_->doorway().leave(std::move(call));
}

std::vector<std::shared_ptr<Lane>> ServiceChannel::all_lanes() const {
  std::vector<std::shared_ptr<Lane>> all = retired_;
  std::ranges::copy_if(lanes_, std::back_inserter(all), [](const auto& lane) { return !!lane; });
  return all;
}

void ServiceChannel::cancel(std::uint64_t id, CancelScope scope) {
  const auto found =
      std::ranges::find(parked_, id, [](const Parked& each) { return each.call->id; });
  if (found == parked_.end()) {
    for (const auto& lane : all_lanes()) lane->cancel(id, scope);
  } else if (scope == CancelScope::any || !found->call->maybe_ran) {
    fail(std::move(found->call), Error(Code::cancelled, "the call was cancelled"));
    parked_.erase(found);
    if (parked_.empty()) take_parked();
  }
}

void ServiceChannel::close() {
  closed_ = true;
  for (Parked& each : take_parked()) fail(std::move(each.call), closed_client_error());
  for (const auto& lane : all_lanes()) lane->close();
}

}  // namespace vouch::detail
