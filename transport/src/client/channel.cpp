#include "transport/internal/client/channel.hpp"

#include <algorithm>

#include "transport/src/client/lane.hpp"

namespace vouch::detail {
namespace {

/// A name that is in use is looked up again this often, in the background.
constexpr std::chrono::seconds lookup_interval{30};
/// One address may be a balancer, with other servers behind it.
constexpr unsigned spare_tries = 3;

}  // namespace

Channel::Channel(std::shared_ptr<ClientStack> stack, std::vector<Address> addresses,
                 Principal owner, Envelope envelope)
    : stack_(std::move(stack)),
      addresses_(std::move(addresses)),
      owner_(std::move(owner)),
      envelope_(envelope),
      has_names_(std::ranges::any_of(addresses_, needs_lookup)),
      parked_timer_(stack_->strand()) {}

void Channel::start(std::unique_ptr<PendingCall> call, Time now) {
  if (needs_servers_ || now >= look_up_at_) look_up();
  if (must_park()) return park(std::move(call));
  const auto lane = std::static_pointer_cast<Lane>(next_lane(now).shared_from_this());
  lane->start(std::move(call), now);
}

Lane& Channel::next_lane(Time now) {
  std::size_t at = 0;
  if (const std::size_t count = servers_.size(); count > 1) {
    // If all are failing, this comes round to the one whose turn it was.
    at = turn_ % count;
    for (std::size_t left = count; left > 0 && now < servers_[at]->avoid_until; --left) {
      at = (at + 1) % count;
    }
    turn_ = at + 1;
    // A lane that fell back on another server gives way once its own is worth another try.
    if (lanes_[at] && lanes_[at]->displaced() && now >= servers_[at]->avoid_until) {
      retire(*lanes_[at]);
    }
  }
  if (!lanes_[at]) lanes_[at] = std::make_shared<Lane>(*this, servers_[at]);
  return *lanes_[at];
}

void Channel::on_failed(std::unique_ptr<PendingCall> call) {
  const bool overloaded = call->error->code() == Code::overloaded;
  const std::size_t tries = servers_.size() + (overloaded ? 0 : spare_tries);
  // The lookup that follows a failure to connect may show that the server has moved.
  const bool may_have_moved = needs_servers_ && call->servers_tried == 0 &&
                              call->error->code() == Code::unavailable &&
                              call->error->outcome() == Outcome::not_executed;
  if (closed_ || !(call->try_elsewhere || may_have_moved) || ++call->servers_tried >= tries) {
    return stack_->finish(std::move(call));
  }
  // The session that failed it is in the middle of a step, so the call starts again afterwards.
  call->error.reset();
  park(std::move(call));
  asio::post(stack_->strand(), [self = shared_from_this()] { self->release_parked(); });
}

void Channel::on_unreachable() {
  if (!has_names_) return;
  needs_servers_ = true;
  look_up();
}

void Channel::look_up() {
  if (std::exchange(looking_up_, true)) return;
  look_up_at_ = has_names_ ? steady_now() + lookup_interval : never;
  find_servers(stack_->strand(), stack_->settings().lookup, addresses_,
               [self = shared_from_this()](Result<Servers> found) {
                 self->looking_up_ = false;
                 if (self->closed_) return;
                 if (found) self->adopt(std::move(found.value()));
                 // If the lookup failed, the servers of the last one are still worth trying.
                 self->needs_servers_ = self->servers_.empty();
                 if (!self->needs_servers_) return self->release_parked();
                 self->fail_parked([](const PendingCall&) { return true; }, found.error());
               });
}

void Channel::adopt(Servers found) {
  std::vector<std::shared_ptr<Lane>> lanes(found.size());
  for (std::size_t i = 0; i < found.size(); ++i) {
    for (std::size_t old = 0; old < servers_.size(); ++old) {
      if (servers_[old]->endpoint != found[i]->endpoint ||
          servers_[old]->address != found[i]->address) {
        continue;
      }
      found[i] = servers_[old];
      if (lanes_[old]) lanes[i] = std::move(lanes_[old]);
    }
  }
  servers_ = std::move(found);
  for (const auto& left_over : std::exchange(lanes_, std::move(lanes))) {
    if (left_over) retire(*left_over);
  }
}

void Channel::retire(Lane& lane) {
  const auto held = std::static_pointer_cast<Lane>(lane.shared_from_this());
  if (std::ranges::count(retired_, held) != 0) return;
  std::ranges::replace(lanes_, held, nullptr);
  retired_.push_back(held);
  lane.drain();
}

void Channel::forget(Lane& lane) {
  std::erase_if(retired_, [&](const auto& held) { return held.get() == &lane; });
}

void Channel::park(std::unique_ptr<PendingCall> call) {
  const Time deadline = call->deadline;
  parked_.push_back(std::move(call));
  if (parked_.size() > Session::max_waiting) {
    return fail_parked([last = parked_.back().get()](const auto& each) { return &each == last; },
                       Error(Code::overloaded, "too many calls are waiting to be sent"));
  }
  if (deadline >= parked_until_) return;
  parked_until_ = deadline;
  parked_timer_.set(deadline, [self = shared_from_this()] { self->expire_parked(); });
}

void Channel::expire_parked() {
  parked_until_ = never;
  fail_parked([now = steady_now()](const PendingCall& call) { return now >= call.deadline; },
              Error(Code::deadline_exceeded,
                    needs_servers_ ? "the deadline passed while looking up the server's name"
                                   : "the deadline passed while the keys were being loaded"));
  for (auto& call : std::exchange(parked_, {})) park(std::move(call));
}

template <class Predicate>
void Channel::fail_parked(Predicate which, const Error& error) {
  for (auto& call : parked_) {
    if (!which(*call)) continue;
    const Outcome outcome = call->maybe_ran ? Outcome::unknown : Outcome::not_executed;
    call->error = Error(error.code(), error.message(), outcome, false);
    stack_->finish(std::move(call));
  }
  std::erase(parked_, nullptr);
  if (parked_.empty()) stop_parked_timer();
}

void Channel::stop_parked_timer() {
  parked_timer_.cancel();
  parked_until_ = never;
}

void Channel::release_parked() {
  if (must_park() || parked_.empty()) return;
  stop_parked_timer();
  stack_->without_completing([&] {
    for (auto& call : std::exchange(parked_, {})) start(std::move(call), steady_now());
  });
}

std::vector<std::shared_ptr<Lane>> Channel::all_lanes() const {
  std::vector<std::shared_ptr<Lane>> all = retired_;
  std::ranges::copy_if(lanes_, std::back_inserter(all), [](const auto& lane) { return !!lane; });
  return all;
}

void Channel::cancel(std::uint64_t id) {
  fail_parked([id](const PendingCall& call) { return call.id == id; },
              Error(Code::cancelled, "the call was cancelled"));
  for (const auto& lane : all_lanes()) lane->cancel(id);
}

void Channel::close() {
  closed_ = true;
  fail_parked([](const PendingCall&) { return true; }, ClientStack::closed_error());
  for (const auto& lane : all_lanes()) lane->close();
  lanes_.clear();
  retired_.clear();
}

}  // namespace vouch::detail
