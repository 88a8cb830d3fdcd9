// The calls that are not sealed: they wait for a wire, a context or their turn.
#pragma once

#include <array>
#include <deque>

#include "core/src/client/surroundings.hpp"
#include "core/src/client/wires.hpp"

namespace vouch::detail {

class Waiting {
 public:
  /// New contexts that one call may try.
  static constexpr unsigned max_reseals = 6;

  using Queue = std::deque<CallPtr, Recycling<CallPtr>>;

  explicit Waiting(Surroundings& around) : around_(around) {}

  void add(CallPtr call) { queue_of(*call).push_back(std::move(call)); }
  static bool may_reseal(const ClientCall& call) {
    return !call.cancelled && call.reseals < max_reseals;
  }
  /// Puts a call that has landed first in line, to be sealed anew.
  void reseal(CallPtr call) {
    ++call->reseals;
    call->attempt = {};
    queue_of(*call).push_front(std::move(call));
  }

  /// Calls that wait for different things are kept apart, so that none holds up another.
  std::array<Queue, 4>& queues() { return queues_; }
  std::size_t size() const { return queues_[0].size() + queues_[1].size() + protected_calls(); }
  std::size_t protected_calls() const { return queues_[2].size() + queues_[3].size(); }

  /// Fails each call for which `judge` gives an error.
  template <class Judge>
  void fail_some(Judge judge) {
    for (Queue& queue : queues_) {
      for (CallPtr& call : queue) {
        if (const std::optional<Error> error = judge(*call)) around_.fail(std::move(call), *error);
      }
      std::erase(queue, nullptr);
    }
  }
  void fail_protected(const Error& error, bool try_elsewhere) {
    fail_some([&](ClientCall& call) -> std::optional<Error> {
      if (call.level == Level::none) return std::nullopt;
      call.try_elsewhere = try_elsewhere;
      return error;
    });
  }

  /// No later than the first deadline.
  Time next_deadline = never;

 private:
  Queue& queue_of(const ClientCall& call) {
    next_deadline = std::min(next_deadline, call.deadline);
    return queues_[(call.level == Level::none ? 0 : 2) + (call.payload.size() > bulk_size ? 1 : 0)];
  }

  Surroundings& around_;
  std::array<Queue, 4> queues_;
};

}  // namespace vouch::detail
