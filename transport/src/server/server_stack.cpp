#include "transport/internal/server/server_stack.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>

#include "transport/internal/server/worker.hpp"
#include "transport/src/server/listener.hpp"
#include "transport/src/teardown.hpp"

namespace vouch::detail {

/// An event loop on a thread that the application asked for.
class OwnLoop : public asio::io_context {
 public:
  OwnLoop() : io_context(1), work_(get_executor()) {}

  void start() {
    thread_ = std::thread([this] { run(); });
  }
  void join() {
    stop();
    if (thread_.joinable()) thread_.join();
  }
  /// Destroys the handlers that are left, but not the services that others may still point to.
  using io_context::shutdown;

 private:
  asio::executor_work_guard<executor_type> work_;
  std::thread thread_;
};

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

}  // namespace

std::shared_ptr<ServerStack> ServerStack::create(const asio::any_io_executor& executor,
                                                 ServerSettings settings,
                                                 std::shared_ptr<Dispatcher> dispatcher) {
  check_settings(settings);
  auto stack = std::make_shared<ServerStack>(executor, std::move(settings), std::move(dispatcher));
  stack->shared_->on_store_refused = [weak = std::weak_ptr(stack)](const Error& error) {
    if (const auto alive = weak.lock()) alive->fail(error);
  };
  on_teardown(executor, stack, [stack = stack.get()] {
    stack->destroy();
    stack->stopped_ = nullptr;
    stack->stop_here();
    stack->workers_.front()->close();
  });
  return stack;
}

ServerStack::ServerStack(const asio::any_io_executor& executor, ServerSettings settings,
                         std::shared_ptr<Dispatcher> dispatcher)
    : strand_(executor),
      shared_(std::make_shared<WorkerShared>()),
      reload_pool_(std::make_shared<BlockingPool>(1)),
      watcher_(settings.keys, std::move(settings.on_key_trouble)),
      each_second_(std::move(settings.each_second)),
      watch_timer_(strand_),
      shutdown_timer_(strand_) {
  shared_->keys = std::move(settings.keys);
  shared_->store =
      settings.store ? std::move(settings.store) : make_embedded_store(settings.limits);
  shared_->limits = settings.limits;
  shared_->on_evidence = std::move(settings.on_evidence);
  shared_->dispatcher = std::move(dispatcher);
  shared_->key_pool = std::make_shared<BlockingPool>(settings.blocking_threads);
  shared_->handler_pool = std::make_shared<BlockingPool>(settings.blocking_threads);
  shared_->sideline_pool = std::make_shared<BlockingPool>(settings.threads);
  shared_->buffers.limit = settings.limits.buffered_bytes;

  const auto add_worker = [&](const Strand& strand) {
    auto store =
        settings.shared_store ? make_shared_store(strand, *settings.shared_store) : nullptr;
    workers_.push_back(std::make_shared<Worker>(strand, shared_, std::move(store)));
  };
  add_worker(strand_);
  while (workers_.size() < settings.threads) {
    own_loops_.push_back(std::make_shared<OwnLoop>());
    add_worker(Strand(own_loops_.back()->get_executor()));
  }
  if (workers_.size() == 1) return;
  shared_->cancel_elsewhere =
      [workers = std::vector<std::weak_ptr<Worker>>(workers_.begin(), workers_.end())](
          const ContextId& context, std::uint64_t seq) {
        for (const auto& weak : workers) {
          const auto worker = weak.lock();
          if (worker)
            worker->post([worker, context, seq] { worker->machine().cancel(context, seq); });
        }
      };
}

Address ServerStack::listen(Address address, Site site) {
  listeners_.push_back(
      std::make_shared<Listener>(strand_, std::move(address), std::move(site), workers_));
  return listeners_.back()->address();
}

void ServerStack::start(std::function<void()> stopped) {
  if (!shared_->destroyed) {
    for (const auto& loop : own_loops_) loop->start();
  }
  asio::dispatch(strand_, [self = shared_from_this(), stopped = std::move(stopped)] {
    if (self->has_stopped_) return stopped();
    self->stopped_ = stopped;
    self->on_each_worker(&Worker::start);
    for (const auto& listener : self->listeners_) listener->accept();
    self->watch_files();
  });
}

void ServerStack::on_each_worker(void (Worker::*step)()) {
  for (const auto& worker : workers_) {
    asio::dispatch(worker->strand(), [worker, step] { (*worker.*step)(); });
  }
}

void ServerStack::watch_files() {
  if (shared_->destroyed) return;
  if (each_second_) each_second_();
  const auto self = shared_from_this();
  watcher_.poll(*reload_pool_, strand_, [self] {});
  watch_timer_.set(steady_now() + 1s, [self] { self->watch_files(); });
}

void ServerStack::shutdown(Duration grace) {
  const Time stop_at = after(steady_now(), grace);
  asio::post(strand_, [self = shared_from_this(), stop_at, grace] {
    if (self->has_stopped_ || stop_at > self->stop_at_) return;
    self->stop_at_ = stop_at;
    // Cancelled handlers get a moment to end, so that their callers learn the outcome.
    self->cancel_at_ = stop_at - std::clamp<Duration>(grace / 4, 0s, 250ms);
    self->shared_->draining = true;
    for (const auto& listener : self->listeners_) listener->close();
    self->on_each_worker(&Worker::drain);
    self->watch_shutdown();
  });
}

void ServerStack::watch_shutdown() {
  const Time now = steady_now();
  const bool quiet = shared_->connections == 0 && shared_->running_calls == 0 &&
                     std::ranges::all_of(workers_, &Worker::settled);
  if (now >= stop_at_ || quiet) return stop_here();
  if (now >= cancel_at_) on_each_worker(&Worker::cancel_calls);
  shutdown_timer_.set(std::min(now + 5ms, stop_at_),
                      [self = shared_from_this()] { self->watch_shutdown(); });
}

void ServerStack::stop_here() {
  if (std::exchange(has_stopped_, true)) return;
  watch_timer_.cancel();
  shutdown_timer_.cancel();
  for (const auto& listener : listeners_) listener->close();
  on_each_worker(&Worker::close);
  if (stopped_) std::exchange(stopped_, nullptr)();
}

void ServerStack::fail(const Error& error) {
  asio::post(strand_, [self = shared_from_this(), error] {
    self->failure_ = std::make_exception_ptr(error);
    self->stop_here();
  });
}

void ServerStack::destroy() {
  if (shared_->destroyed.exchange(true)) return;
  shared_->draining = true;
  for (const auto& loop : own_loops_) loop->join();
  for (const auto& pool :
       {shared_->handler_pool, shared_->key_pool, shared_->sideline_pool, reload_pool_})
    pool->stop();
  for (std::size_t i = 0; i < own_loops_.size(); ++i) {
    workers_[i + 1]->close();
    own_loops_[i]->shutdown();
    // A store, or another client, may still hold a call that belongs to this loop.
    keep_until_teardown(strand_.get_inner_executor(), own_loops_[i]);
  }
  asio::dispatch(strand_, [self = shared_from_this()] { self->stop_here(); });
}

}  // namespace vouch::detail
