#include "transport/src/client/stack.hpp"

#include "transport/src/teardown.hpp"

namespace vouch::detail {
namespace {

constexpr std::size_t signing_threads = 2;
constexpr std::chrono::seconds key_poll_interval{1};
constexpr std::chrono::seconds keys_out_of_date{3};

}  // namespace

std::shared_ptr<ClientStack> ClientStack::create(const asio::any_io_executor& executor,
                                                 ClientSettings settings) {
  auto stack = std::make_shared<Stack>(executor, std::move(settings));
  on_teardown(executor, stack, [stack = stack.get()] { stack->tear_down(); });
  return stack;
}

Stack::Stack(const asio::any_io_executor& executor, ClientSettings settings)
    : strand_(executor),
      settings_(std::move(settings)),
      pool_(std::make_shared<BlockingPool>(signing_threads)) {
  make_watcher();
}

void Stack::make_watcher() {
  watcher_.emplace(settings_.keys, [this](const Error& trouble) {
    if (!settings_.on_key_trouble) return;
    asio::post(strand_.get_inner_executor(),
               [self = shared_from_this(), trouble] { self->settings_.on_key_trouble(trouble); });
  });
}

std::optional<Error> Stack::stranded() const {
  if (torn_down_) return closed_client_error();
  if (!loop_ || !origin_.forked()) return std::nullopt;
  return Error(Code::bad_configuration,
               "the process has forked, and a BlockingClient's thread stays with the parent: make "
               "a new client after fork()");
}

void Stack::start(const std::shared_ptr<Channel>& channel, std::unique_ptr<PendingCall> call,
                  Duration timeout) {
  call->deadline = std::min(call->deadline, after(steady_now(), timeout));
  doorway_.enter(channel, std::move(call));
}

void Stack::start_here(Channel& channel, std::unique_ptr<PendingCall> call, Time now) {
  watch_keys(now);
  static_cast<ServiceChannel&>(channel).start(std::move(call), now);
}

void Stack::watch_keys(Time now) {
  if (watcher_origin_.forked()) {  // a reload that was under way stayed with the parent
    watcher_origin_.reset();
    make_watcher();
    awaits_keys_ = false;
  }
  if (closed_ || now - keys_polled_ < key_poll_interval) return;
  const bool out_of_date = now - keys_polled_ >= keys_out_of_date;
  keys_polled_ = now;
  const bool reloading = watcher_->poll(*pool_, strand_, [self = shared_from_this()] {
    self->awaits_keys_ = false;
    for (const auto& channel : self->channels_.all()) channel->review_parked();
  });
  if (reloading && out_of_date) awaits_keys_ = true;
}

void Stack::cancel(std::shared_ptr<Channel> channel, std::uint64_t id, CancelScope scope) {
  asio::post(strand_, [this, channel = std::move(channel), id, scope] {
    doorway_.admit();
    static_cast<ServiceChannel&>(*channel).cancel(id, scope);
    doorway_.settle_now();
  });
}

void Stack::close() {
  pool_->stop();
  if (torn_down_) return;
  asio::dispatch(strand_, [self = shared_from_this()] {
    self->doorway_.admit();
    self->close_here();
  });
}

void Stack::close_here() {
  if (before_close) std::exchange(before_close, nullptr)();
  closed_ = true;
  for (const auto& channel : channels_.close()) channel->close();
  doorway_.settle_now();
}

void Stack::tear_down() {
  torn_down_ = true;
  pool_->stop();
  close_here();
  doorway_.drop_all();
}

}  // namespace vouch::detail
