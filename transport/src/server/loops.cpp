#include "transport/src/server/loops.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <thread>

#include "transport/src/teardown.hpp"

namespace vouch::detail {
namespace {

/// A caller trusts its context for 10 s after a reply, and its request then needs time to arrive.
constexpr std::chrono::milliseconds least_context_idle = std::chrono::seconds(30);

Limits store_limits(const ServerSettings& settings) {
  Limits limits = settings.limits;
  limits.idle_timeout = std::max(limits.idle_timeout, least_context_idle);
  return limits;
}

std::shared_ptr<SharedStore> shared_store_for(const Strand& strand, const ServerSettings& settings,
                                              std::shared_ptr<ByteBudget> reply_budget) {
  if (settings.store.empty()) return nullptr;
  return make_shared_store(
      strand, {settings.store, settings.store_password, settings.keys, store_limits(settings),
               settings.on_trouble, std::move(reply_budget)});
}

}  // namespace

/// An event loop on a thread that the application asked for.
class Loops::OwnLoop : public asio::io_context {
 public:
  OwnLoop() : io_context(1), work_(get_executor()) {}
  ~OwnLoop() { join(); }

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

Loops::Loops(const Strand& strand, const std::shared_ptr<WorkerShared>& shared,
             const ServerSettings& settings) {
  shared->store = make_embedded_store(store_limits(settings));
  const auto add_worker = [&](const Strand& its) {
    workers_.push_back(std::make_shared<Worker>(
        its, shared, shared_store_for(its, settings, shared->replies_to_store)));
  };
  add_worker(strand);
  while (workers_.size() < settings.threads) {
    own_loops_.push_back(std::make_shared<OwnLoop>());
    add_worker(Strand(own_loops_.back()->get_executor()));
  }
  if (own_loops_.empty()) return;
  shared->cancel_elsewhere =
      [workers = std::vector<std::weak_ptr<Worker>>(workers_.begin(), workers_.end())](
          const ContextId& context, std::uint64_t seq) {
        for (const auto& weak : workers) {
          const auto worker = weak.lock();
          if (!worker) continue;
          worker->post([worker, context, seq] { worker->machine().cancel(context, seq); });
        }
      };
  for (const auto& loop : own_loops_) loop->start();
}

void Loops::check_store(const Strand& strand, const ServerSettings& settings) {
  shared_store_for(strand, settings, nullptr);
}

void Loops::on_each(void (Worker::*step)()) const {
  for (const auto& worker : workers_) {
    asio::dispatch(worker->strand(), [worker, step] { (*worker.*step)(); });
    if (fork_.forked()) return;
  }
}

void Loops::join() {
  if (fork_.forked()) leave_to_parent();
  for (const auto& loop : own_loops_) loop->join();
}

/// A child of fork() has none of the threads, and finds their state in the middle of a step.
void Loops::leave_to_parent() {
  if (own_loops_.empty()) return;
  static auto* const never_destroyed = new std::vector<std::shared_ptr<void>>;
  never_destroyed->insert(never_destroyed->end(), own_loops_.begin(), own_loops_.end());
  never_destroyed->insert(never_destroyed->end(), workers_.begin() + 1, workers_.end());
  own_loops_.clear();
}

void Loops::close_own() {
  for (std::size_t i = 0; i < own_loops_.size(); ++i) {
    workers_[i + 1]->close();
    own_loops_[i]->shutdown();
    // A store, or another client, may still hold a call that belongs to this loop.
    keep_until_teardown(workers_.front()->strand().get_inner_executor(), own_loops_[i]);
  }
}

}  // namespace vouch::detail
