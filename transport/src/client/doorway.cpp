#include "transport/src/client/doorway.hpp"

#include "transport/src/client/lane.hpp"
#include "transport/src/client/stack.hpp"

namespace vouch::detail {
namespace {

/// Starting some in the middle of a long turn lets the server begin its half of the work.
constexpr std::size_t calls_per_admission = 32;

}  // namespace

void Doorway::enter(const std::shared_ptr<Channel>& channel, std::unique_ptr<PendingCall> call) {
  const bool on_strand = stack_.strand().running_in_this_thread();
  if (on_strand && call->completes_on_strand) {
    stack_.start_here(*channel, std::move(call), steady_now());
    return end_starts();
  }
  std::unique_lock lock(mutex_);
  entering_.push_back({channel, std::move(call)});
  const bool will_be_admitted = run_is_due_ || entering_.size() > 1;
  lock.unlock();
  if (will_be_admitted) return;
  if (!on_strand) return admit_from_outside(false);
  // A hook has started it, in the middle of a machine's step.
  asio::post(stack_.strand().get_inner_executor(),
             [this, alive = stack_.shared_from_this()] { admit_from_outside(false); });
}

void Doorway::admit_from_outside(bool and_settle) {
  stack_.strand().execute([this, alive = stack_.shared_from_this(), and_settle] {
    admit();
    and_settle ? settle_now() : end_starts();
  });
}

void Doorway::admit() {
  {
    const std::lock_guard lock(mutex_);
    if (entering_.empty()) return;
    admitted_.swap(entering_);
  }
  const Time now = steady_now();
  for (Entering& each : admitted_) stack_.start_here(*each.channel, std::move(each.call), now);
  admitted_.clear();
}

void Doorway::end_starts() {
  if (urgent_) return settle_now();
  if (unsettled_.empty() || settle_is_posted_) return;
  settle_is_posted_ = true;
  asio::post(stack_.strand(), [this, alive = stack_.shared_from_this()] {
    settle_is_posted_ = false;
    settle_now();
  });
}

void Doorway::settle_soon(std::shared_ptr<Lane> lane, bool urgent) {
  if (lane) unsettled_.push_back(std::move(lane));
  urgent_ = urgent_ || urgent;
  lanes_wait_ = true;
}

void Doorway::settle_now() {
  urgent_ = false;
  lanes_wait_ = false;
  while (!unsettled_.empty()) {
    const std::shared_ptr<Lane> lane = std::move(unsettled_.back());
    unsettled_.pop_back();
    lane->settle();
  }
}

void Doorway::leave(std::unique_ptr<PendingCall> call) {
  if (call->completes_on_strand) {
    return asio::post(stack_.strand(), [call = std::move(call)] { call->complete(); });
  }
  std::unique_lock lock(mutex_);
  leaving_.push_back(std::move(call));
  const bool was_due = std::exchange(run_is_due_, true);
  lock.unlock();
  if (!was_due) Epilogue::add(stack_.strand(), {stack_.shared_from_this(), this});
}

/// A run that has yet to start is sure to see what is listed for settling in this turn.
bool Doorway::has_leavers() {
  const std::lock_guard lock(mutex_);
  if (run_is_due_) lanes_wait_ = true;
  return run_is_due_;
}

void Doorway::run_later() {
  asio::post(stack_.strand().get_inner_executor(),
             [this, alive = stack_.shared_from_this()] { run_now(); });
}

void Doorway::run_now() {
  try {
    resume_callers();
  } catch (...) {
    run_later();  // for what the application's exception cut short
    throw;
  }
  std::unique_lock lock(mutex_);
  const bool some_entered = !entering_.empty();
  lock.unlock();
  if (some_entered || lanes_wait_) admit_from_outside(true);
}

void Doorway::resume_callers() {
  std::unique_lock lock(mutex_);
  run_is_due_ = false;
  bool admit_first = !entering_.empty();
  // Calls that fail while these resume wait for a later turn, or a loop of them would never end.
  for (std::size_t left = leaving_.size() - next_leaver_; left > 0 && !leaving_.empty(); --left) {
    std::unique_ptr<PendingCall> call = std::move(leaving_[next_leaver_]);
    ++next_leaver_;
    if (next_leaver_ == leaving_.size() || next_leaver_ > Session::max_waiting) {
      leaving_.erase(leaving_.begin(),
                     leaving_.begin() + static_cast<std::ptrdiff_t>(next_leaver_));
      next_leaver_ = 0;
    }
    // Another thread can take the rest over, should this caller take long.
    const bool wants_help = !leaving_.empty() && !run_is_due_;
    run_is_due_ = run_is_due_ || wants_help;
    admit_first = admit_first || entering_.size() >= calls_per_admission;
    lock.unlock();

    if (wants_help) run_later();
    if (admit_first) admit_from_outside(true);
    admit_first = false;
    call->complete();
    call.reset();
    lock.lock();
  }
}

void Doorway::drop_all() {
  unsettled_.clear();
  std::unique_lock lock(mutex_);
  const auto entering = std::exchange(entering_, {});
  const auto leaving = std::exchange(leaving_, {});
  next_leaver_ = 0;
  lock.unlock();
}

}  // namespace vouch::detail
