// What a state machine needs from its surroundings. Core has no clock, thread or socket of its own:
// transport/ implements Host on Asio, and the tests implement it under simulated time.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <type_traits>

#include "vouch/core/error.hpp"
#include "vouch/core/key_provider.hpp"

namespace vouch::detail {

using Time = std::chrono::steady_clock::time_point;
using Duration = std::chrono::steady_clock::duration;
inline constexpr Time never = Time::max();

/// Takes the result of a step that may have had to wait.
template <class T>
using Done = std::function<void(Result<T>)>;

/// A host owns one machine, so a pointer to the host keeps both alive. The machine runs on the
/// host's loop, one step at a time.
class Host : public std::enable_shared_from_this<Host> {
 public:
  virtual ~Host() = default;

  /// These three may be used off the loop.
  virtual Time now() = 0;
  virtual WallTime wall_time() = 0;
  virtual Random& random() = 0;

  /// Asks for the machine's tick() at `time`, in place of any earlier request.
  virtual void wake_at(Time time) = 0;

  /// These two are thread-safe.
  virtual bool on_loop() const = 0;
  virtual void post(std::function<void()> step) = 0;

  /// Runs `work` where it may wait, and afterwards `then` on the loop. Neither throws.
  virtual void run_blocking(std::function<void()> work, std::function<void()> then) = 0;
};

/// What `work` returns or throws. Exceptions that are not Errors lose their text, which could leak.
template <class Work>
auto attempt(Work&& work) -> Result<std::invoke_result_t<Work>> {
  try {
    if constexpr (std::is_void_v<std::invoke_result_t<Work>>) {
      work();
      return {};
    } else {
      return work();
    }
  } catch (const Error& error) {
    return error;
  } catch (...) {
    return Error(Code::internal, "internal error");
  }
}

/// Gives `then` the result of `work`: at once, or later if `work` may block.
template <class Work, class Then>
void run_step(Host& host, bool may_block, Work work, Then then) {
  if (!may_block) return then(attempt(work));
  auto result = std::make_shared<std::optional<decltype(attempt(work))>>();
  host.run_blocking([result, work = std::move(work)] { result->emplace(attempt(work)); },
                    [result, then = std::move(then), alive = host.shared_from_this()] {
                      then(std::move(**result));
                    });
}

/// Keeps a machine's one wake-up at the earliest time that it has asked for.
class Alarm {
 public:
  explicit Alarm(Host& host) : host_(host) {}

  void no_later_than(Time time) {
    if (time >= set_for_) return;
    set_for_ = time;
    host_.wake_at(time);
  }
  /// Call this when the wake-up has come, or the host has dropped it.
  void reset() { set_for_ = never; }

 private:
  Host& host_;
  Time set_for_ = never;
};

}  // namespace vouch::detail
