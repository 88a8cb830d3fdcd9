#include "transport/src/server/worker.hpp"

#include "core/internal/stream/owner_desk.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// Connections beyond the limit that may be open at once, while they are told so.
constexpr std::size_t max_turned_away = 256;
/// A loop gives 5,000 refusals a second, after a burst of 1,000.
constexpr Duration refusal_cost = 200us;
constexpr Duration refusal_burst = 1000 * refusal_cost;
constexpr Duration longest_penalty = 1s;
/// Memory counts as short for this long after someone was refused it.
constexpr Duration shortage_memory = 10s;

}  // namespace

WorkerShared::WorkerShared(const ServerSettings& settings, std::shared_ptr<Dispatcher> calls)
    : dispatcher(std::move(calls)),
      key_pool(std::make_shared<BlockingPool>(settings.blocking_threads)),
      handler_pool(std::make_shared<BlockingPool>(settings.blocking_threads)),
      sideline_pool(std::make_shared<BlockingPool>(settings.threads)),
      streams(std::make_shared<stream::StreamDirectory>(settings.limits.streams)) {
  keys = settings.keys;
  limits = settings.limits;
  on_evidence = settings.on_evidence;
  is_copy = [this] { return fork.forked(); };
  buffers.limit = replies_to_store->limit = limits.buffered_bytes;
}

ServerUsage WorkerShared::usage() const {
  const auto of_streams = streams->budget->usage();
  return {connections, running_calls,
          buffers.used + unverified_bytes + waiting_bytes + running_bytes + replies_to_store->used,
          of_streams.streams, of_streams.bytes};
}

Worker::Worker(const Strand& strand, std::shared_ptr<WorkerShared> shared,
               std::shared_ptr<SharedStore> store)
    : AsioHost(strand, shared->key_pool),
      shared_(std::move(shared)),
      store_(std::move(store)),
      sideline_(std::make_shared<Sideline>(strand, shared_->sideline_pool)),
      machine_(*this, shared_, *shared_->dispatcher, store_),
      sweep_timer_(strand) {
  machine_.serve_streams(std::make_unique<stream::OwnerDesk>(
      *this, machine_, shared_, *shared_->dispatcher, shared_->streams));
}

void Worker::start() {
  if (store_) store_->start(shared_->on_store_refused);
  sweep();
}

void Worker::on_wake_up() {
  if (!shared_->fork.forked()) machine_.tick();
}

void Worker::sweep() {
  if (closed_ || shared_->fork.forked()) return;
  const Time time = now();
  swept_at_ = time;
  const std::size_t shortages = shared_->buffers.shortages;
  if (shortages != shortages_) shortage_ends_ = time + shortage_memory;
  shortages_ = shortages;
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
  machine_.close_streams();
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
