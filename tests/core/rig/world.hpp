// One event loop under simulated time, and a Host that runs on it.
#pragma once

#include <map>
#include <random>

#include "core/internal/host.hpp"

namespace vouch::test {

using namespace detail;
using namespace std::chrono_literals;

/// The same seed gives the same draws with every compiler, which the standard's distributions
/// do not promise.
class Dice final : public Random {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}

  void fill(std::span<std::uint8_t> bytes) override {
    for (std::uint8_t& byte : bytes) byte = static_cast<std::uint8_t>(engine_());
  }
  std::uint64_t below(std::uint64_t end) { return engine_() % end; }
  bool one_in(std::uint64_t many) { return below(many) == 0; }
  Duration up_to(Duration most) { return Duration(below(most.count() + 1)); }
  auto& pick(auto& items) { return items[below(items.size())]; }

 private:
  std::mt19937_64 engine_;
};

class World {
 public:
  explicit World(std::uint64_t seed = 1) : dice(seed) {}

  Time now() const { return now_; }
  WallTime wall_time() const {
    return wall_start + std::chrono::floor<std::chrono::seconds>(now_ - start);
  }

  /// Steps that are due at the same time run in the order in which they were added.
  void after(Duration delay, std::function<void()> step) {
    steps_.emplace(now_ + delay, std::move(step));
  }

  void run_for(Duration time) {
    const Time end = now_ + time;
    while (!steps_.empty() && steps_.begin()->first <= std::max(end, now_)) {
      const auto step = steps_.extract(steps_.begin());
      now_ = std::max(now_, step.key());
      step.mapped()();
    }
    now_ = std::max(now_, end);
  }
  void settle() { run_for(0s); }

  /// Time passes while nothing runs, as on a machine that is suspended or busy.
  void jump(Duration time) { now_ += time; }

  Dice dice;
  WallTime wall_start = std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
  /// How long each step that may block takes.
  Duration blocking_time = 5ms;

 private:
  static constexpr Time start{1000h};

  Time now_ = start;
  std::multimap<Time, std::function<void()>> steps_;
};

template <class Interface>
class SimulatedHost : public Interface {
 public:
  explicit SimulatedHost(World& world) : world_(world) {}

  Time now() override { return world_.now(); }
  WallTime wall_time() override { return world_.wall_time(); }
  Random& random() override { return world_.dice; }
  bool on_loop() const override { return true; }
  void post(std::function<void()> step) override { later(0s, std::move(step)); }

  void wake_at(Time time) override {
    later(time - now(), [this, request = ++wake_requests_] {
      if (request == wake_requests_) on_wake_up();
    });
  }

  void run_blocking(std::function<void()> work, std::function<void()> then) override {
    later(world_.blocking_time, [work = std::move(work), then = std::move(then)] {
      work();
      then();
    });
  }

  /// Runs `step` unless the host has gone or crashed by then.
  void later(Duration delay, std::function<void()> step) {
    world_.after(delay, [this, weak = this->weak_from_this(), step = std::move(step)] {
      if (const auto alive = weak.lock(); alive && !crashed_) step();
    });
  }
  void crash() { crashed_ = true; }

 private:
  virtual void on_wake_up() = 0;

  World& world_;
  std::uint64_t wake_requests_ = 0;
  bool crashed_ = false;
};

}  // namespace vouch::test
