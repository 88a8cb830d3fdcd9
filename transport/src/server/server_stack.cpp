#include "transport/internal/server/server_stack.hpp"

#include <mutex>

#include "transport/internal/key_watcher.hpp"
#include "transport/src/server/listener.hpp"
#include "transport/src/server/loops.hpp"
#include "transport/src/teardown.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t max_threads = 1024;

void check_settings(const ServerSettings& settings) {
  const auto require = [](bool holds, const char* what) {
    if (!holds) throw Error(Code::bad_configuration, std::string("the server's ") + what);
  };
  const Limits& limits = settings.limits;
  constexpr std::chrono::days year{366};
  require(settings.threads >= 1 && settings.threads <= max_threads, "threads must be 1 to 1024");
  require(limits.message_size >= 4096 && limits.message_size <= std::size_t{1} << 30,
          "limits.message_size must be from 4 KiB to 1 GiB");
  require(limits.context_lifetime >= 1s && limits.context_lifetime <= year,
          "limits.context_lifetime must be from a second to a year");
  for (const auto timeout : {limits.idle_timeout, limits.transfer_timeout}) {
    require(timeout > 0s && timeout <= year, "timeouts must be from a millisecond to a year");
  }
}

class AsioServerStack final : public ServerStack,
                              public std::enable_shared_from_this<AsioServerStack> {
 public:
  AsioServerStack(const asio::any_io_executor& executor, ServerSettings settings,
                  std::shared_ptr<Dispatcher> dispatcher)
      : strand_(executor),
        settings_(std::move(settings)),
        shared_(std::make_shared<WorkerShared>(settings_, std::move(dispatcher))),
        listeners_(strand_, settings_.on_trouble),
        watcher_(settings_.keys, settings_.on_trouble),
        watch_timer_(strand_),
        shutdown_timer_(strand_) {
    Loops::check_store(strand_, settings_);
  }

  Address listen(std::string_view address, Site site) override {
    return listeners_.listen(address, std::move(site));
  }

  void start(std::function<void(std::exception_ptr)> stopped) override {
    asio::dispatch(strand_, [this, alive = shared_from_this(), stopped = std::move(stopped)] {
      if (has_stopped_) return stopped(failure_);
      stopped_ = stopped;
      try {
        serve();
      } catch (const std::exception& error) {
        fail({Code::unavailable, std::string("the server cannot start: ") + error.what()});
      }
    });
  }

  void shutdown(Duration grace) override {
    const Time stop_at = after(steady_now(), grace);
    asio::post(strand_, [this, alive = shared_from_this(), stop_at, grace] {
      if (has_stopped_ || stop_at > stop_at_) return;
      if (!loops_) return stop_here();
      stop_at_ = stop_at;
      // Cancelled handlers get a moment to end, so that their callers learn the outcome.
      cancel_at_ = stop_at - std::clamp<Duration>(grace / 4, 0s, 250ms);
      shared_->draining = true;
      listeners_.close();
      loops_->on_each(&Worker::drain);
      watch_shutdown();
    });
  }

  void destroy() override {
    std::unique_lock lock(starting_);
    if (shared_->destroyed) return;
    shared_->destroyed = shared_->draining = true;
    lock.unlock();
    if (loops_) loops_->join();
    for (const auto& pool :
         {shared_->handler_pool, shared_->key_pool, shared_->sideline_pool, reload_pool_}) {
      pool->stop();
    }
    if (loops_) loops_->close_own();
    asio::dispatch(strand_, [self = shared_from_this()] { self->stop_here(); });
  }

  std::function<ServerUsage()> meter() const override {
    return [shared = shared_] { return shared->usage(); };
  }

  /// The executor runs nothing any more.
  void tear_down() {
    destroy();
    stopped_ = nullptr;
    stop_here();
    if (loops_) loops_->workers().front()->close();
  }

 private:
  void serve() {
    {
      const std::lock_guard lock(starting_);
      if (shared_->destroyed) return;
      shared_->fork.reset();
      shared_->on_store_refused = [weak = weak_from_this()](const Error& error) {
        if (const auto alive = weak.lock()) alive->fail(error);
      };
      loops_.emplace(strand_, shared_, settings_);
    }
    loops_->on_each(&Worker::start);
    listeners_.start(loops_->workers());
    watch();
  }

  void watch() {
    if (shared_->destroyed) return;
    if (shared_->fork.forked()) {
      return fail({Code::failed_precondition,
                   "this process was forked from one where the server was running, and it runs "
                   "only there; fork before run() to serve from a child"});
    }
    if (settings_.each_second) settings_.each_second();
    const auto self = shared_from_this();
    watcher_.poll(*reload_pool_, strand_, [self] {});
    watch_timer_.set(steady_now() + 1s, [self] { self->watch(); });
  }

  void watch_shutdown() {
    const Time now = steady_now();
    const bool quiet = shared_->connections == 0 && shared_->running_calls == 0 &&
                       shared_->open_streams == 0 &&
                       std::ranges::all_of(loops_->workers(), &Worker::settled);
    if (now >= stop_at_ || quiet || shared_->fork.forked()) return stop_here();
    if (now >= cancel_at_) loops_->on_each(&Worker::cancel_calls);
    shutdown_timer_.set(std::min(now + 5ms, stop_at_),
                        [self = shared_from_this()] { self->watch_shutdown(); });
  }

  void stop_here() {
    if (has_stopped_) return;
    has_stopped_ = true;
    watch_timer_.cancel();
    shutdown_timer_.cancel();
    listeners_.close();
    if (loops_) loops_->on_each(&Worker::close);
    if (stopped_) std::exchange(stopped_, nullptr)(failure_);
  }

  void fail(const Error& error) {
    asio::post(strand_, [self = shared_from_this(), error] {
      self->failure_ = std::make_exception_ptr(error);
      self->stop_here();
    });
  }

  const Strand strand_;
  const ServerSettings settings_;
  const std::shared_ptr<WorkerShared> shared_;
  std::mutex starting_;  // so that destroy() sees either all the loops or none
  std::optional<Loops> loops_;
  Listeners listeners_;

  // A revocation waits for nothing else.
  const std::shared_ptr<BlockingPool> reload_pool_ = std::make_shared<BlockingPool>(1);
  KeyWatcher watcher_;
  Timer watch_timer_;
  Timer shutdown_timer_;
  Time cancel_at_ = never;
  Time stop_at_ = never;
  std::function<void(std::exception_ptr)> stopped_;
  std::exception_ptr failure_;
  bool has_stopped_ = false;
};

}  // namespace

std::shared_ptr<ServerStack> ServerStack::create(const asio::any_io_executor& executor,
                                                 ServerSettings settings,
                                                 std::shared_ptr<Dispatcher> dispatcher) {
  check_settings(settings);
  auto stack =
      std::make_shared<AsioServerStack>(executor, std::move(settings), std::move(dispatcher));
  on_teardown(executor, stack, [stack = stack.get()] { stack->tear_down(); });
  return stack;
}

}  // namespace vouch::detail
