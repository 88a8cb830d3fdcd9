#include "transport/internal/server/worker.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// Connections beyond the limit that may be open at once, while they are told so.
constexpr std::size_t max_turned_away = 256;
/// A loop gives 5,000 refusals a second, after a burst of 1,000.
constexpr Duration refusal_cost = 200us;
constexpr Duration refusal_burst = 1000 * refusal_cost;
constexpr Duration longest_penalty = 1s;

}  // namespace

Worker::Worker(const Strand& strand, std::shared_ptr<WorkerShared> shared,
               std::shared_ptr<SharedStore> store)
    : AsioHost(strand, shared->key_pool),
      shared_(std::move(shared)),
      store_(std::move(store)),
      sideline_(std::make_shared<Sideline>(strand, shared_->sideline_pool)),
      machine_(*this, shared_, *shared_->dispatcher, store_),
      sweep_timer_(strand) {}

void Worker::start() {
  if (store_) store_->start(shared_->on_store_refused);
  sweep();
}

void Worker::sweep() {
  if (closed_) return;
  const Time time = now();
  shared_->connections -=
      std::erase_if(connections_, [time](const auto& entry) { return !entry.second->sweep(time); });
  if (time - machine_swept_ >= 500ms) {
    machine_swept_ = time;
    machine_.sweep();
  }
  const Limits& limits = shared_->limits;
  const Duration shortest = std::min(limits.idle_timeout, limits.transfer_timeout);
  const Duration interval = shared_->draining ? 10ms : std::clamp<Duration>(shortest / 4, 10ms, 1s);
  sweep_timer_.set(time + interval, [this, alive = shared_from_this()] { sweep(); });
}

void Worker::drain() {
  for (const auto& [key, connection] : connections_) connection->drain();
  sweep();
}

void Worker::close() {
  closed_ = true;
  sweep_timer_.cancel();
  cancel_wake_up();
  cancel_calls();
  for (const auto& [key, connection] : std::exchange(connections_, {})) {
    connection->close();
    --shared_->connections;
  }
  sideline_->close();
  attachment.reset();
  if (store_) store_->stop();
}

std::optional<Error> Worker::add(const std::shared_ptr<Connection>& connection) {
  const std::size_t open = shared_->connections;
  const std::size_t limit = shared_->limits.connections;
  if (closed_ || (open >= limit && open - limit >= max_turned_away)) {
    connection->close();
  } else {
    ++shared_->connections;
    connections_.emplace(connection.get(), connection);
  }
  if (shared_->draining) return Error(Code::unavailable, "the server is shutting down");
  if (open >= limit) return Error(Code::overloaded, "the server has too many connections");
  return std::nullopt;
}

void Worker::remove(Connection& connection) {
  shared_->connections -= connections_.erase(&connection);
}

std::unique_ptr<Timer> Worker::penalize_and_pause(std::function<void()> resume) {
  const Time until = penalize();
  if (until <= now()) return nullptr;
  auto timer = std::make_unique<Timer>(strand());
  timer->set(until + 10ms, std::move(resume));
  return timer;
}

Time Worker::penalize(unsigned weight) {
  const Time time = now();
  const Time ends = std::max(penalty_ends(), time - refusal_burst) + weight * refusal_cost;
  penalty_ends_.store(std::min(ends, time + longest_penalty), std::memory_order_relaxed);
  return penalty_ends();
}

}  // namespace vouch::detail
