#include "transport/internal/client/client_stack.hpp"

#include "transport/internal/client/channel.hpp"
#include "transport/src/teardown.hpp"

namespace vouch::detail {
namespace {

/// Past this many channels, those that no proxy uses are closed.
constexpr std::size_t kept_channels = 256;
constexpr std::size_t signing_threads = 2;
constexpr std::chrono::seconds key_poll_interval{1};
constexpr std::chrono::seconds keys_out_of_date{3};

}  // namespace

std::shared_ptr<ClientStack> ClientStack::create(const asio::any_io_executor& executor,
                                                 ClientSettings settings) {
  auto stack = std::make_shared<ClientStack>(executor, std::move(settings));
  on_teardown(executor, stack, [stack = stack.get()] {
    stack->pool_->stop();
    stack->close_here();
    const auto never_completed = std::move(stack->finished_);
  });
  return stack;
}

ClientStack::ClientStack(const asio::any_io_executor& executor, ClientSettings settings)
    : strand_(executor),
      settings_(std::move(settings)),
      pool_(std::make_shared<BlockingPool>(signing_threads)),
      watcher_(settings_.keys, settings_.on_key_trouble) {}

Error ClientStack::closed_error() { return {Code::cancelled, "the client was destroyed"}; }

std::shared_ptr<Channel> ClientStack::channel(const std::vector<Address>& addresses,
                                              const Principal& owner, Envelope envelope) {
  ChannelKey key{{}, owner, envelope};
  for (const Address& address : addresses) std::get<0>(key) += address.to_string() + '\n';
  const std::lock_guard lock(mutex_);
  if (const auto found = channels_.find(key); found != channels_.end()) return found->second;
  if (channels_.size() >= kept_channels) {
    std::erase_if(channels_, [&](const auto& entry) {
      if (entry.second.use_count() > 1) return false;
      asio::post(strand_, [unused = entry.second] { unused->close(); });
      return true;
    });
  }
  auto channel = std::make_shared<Channel>(shared_from_this(), addresses, owner, envelope);
  if (accepts_channels_) channels_.emplace(std::move(key), channel);
  return channel;
}

void ClientStack::start(const std::shared_ptr<Channel>& channel, std::unique_ptr<PendingCall> call,
                        Duration timeout) {
  const Time now = steady_now();
  call->deadline = std::min(call->deadline, after(now, timeout));
  if (strand_.running_in_this_thread()) return start_here(*channel, std::move(call), now);
  asio::dispatch(strand_, [this, channel, call = std::move(call)]() mutable {
    start_here(*channel, std::move(call), steady_now());
  });
}

void ClientStack::start_here(Channel& channel, std::unique_ptr<PendingCall> call, Time now) {
  if (closed_) {
    call->error = Error(Code::cancelled, closed_error().message(), Outcome::not_executed, false);
    return finish(std::move(call));
  }
  if (now - keys_polled_ >= key_poll_interval) watch_keys(now);
  without_completing([&] { channel.start(std::move(call), now); });
}

void ClientStack::watch_keys(Time now) {
  const bool out_of_date = now - std::exchange(keys_polled_, now) >= keys_out_of_date;
  const bool reloading = watcher_.poll(*pool_, strand_, [self = shared_from_this()] {
    self->awaits_keys_ = false;
    for (const auto& channel : self->all_channels()) channel->release_parked();
  });
  if (reloading && out_of_date) awaits_keys_ = true;
}

void ClientStack::cancel(std::shared_ptr<Channel> channel, std::uint64_t id) {
  asio::post(strand_, [channel = std::move(channel), id] { channel->cancel(id); });
}

void ClientStack::finish(std::unique_ptr<PendingCall> call) {
  finished_.push_back(std::move(call));
  if (!will_complete_) post_completion();
}

void ClientStack::complete_finished() {
  // Calls that fail while these complete wait for a later turn, or a loop of them would never end.
  completing_.swap(finished_);
  for (auto& call : completing_) std::exchange(call, nullptr)->complete();
  completing_.clear();
  will_complete_ = false;
  post_completion();
}

void ClientStack::post_completion() {
  if (finished_.empty() || std::exchange(completion_posted_, true)) return;
  asio::post(strand_, [self = shared_from_this()] {
    self->completion_posted_ = false;
    self->then_complete([] {});
  });
}

std::vector<std::shared_ptr<Channel>> ClientStack::all_channels() {
  const std::lock_guard lock(mutex_);
  std::vector<std::shared_ptr<Channel>> all;
  all.reserve(channels_.size());
  for (const auto& [key, channel] : channels_) all.push_back(channel);
  return all;
}

void ClientStack::close() {
  pool_->stop();
  asio::dispatch(strand_, [self = shared_from_this()] { self->close_here(); });
}

void ClientStack::close_here() {
  closed_ = true;
  std::unique_lock lock(mutex_);
  accepts_channels_ = false;
  const auto channels = std::exchange(channels_, {});
  lock.unlock();
  without_completing([&] {
    for (const auto& [key, channel] : channels) channel->close();
  });
}

}  // namespace vouch::detail
