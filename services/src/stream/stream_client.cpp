#include "services/src/stream/stream_client.hpp"

#include "transport/internal/asio_host.hpp"
#include "transport/internal/fork.hpp"

namespace vouch::detail {
namespace {

/// Past this many destinations, those with no stream lose their spare connections.
constexpr std::size_t kept_destinations = 256;

Error destroyed_client_error() { return {Code::cancelled, "the client was destroyed"}; }

Error forked_stream_error() {
  return {Code::cancelled, "the process has forked, and the stream stays with the parent"};
}

class CarriedCall final : public PendingCall {
 public:
  CarriedCall(stream::StreamCall call, stream::StreamCallDone done) : done_(std::move(done)) {
    control.kind = call.kind;
    control.metadata = std::move(call.metadata);
    level = call.level;
    payload = std::move(call.payload);
    deadline = call.deadline;
    completes_on_strand = true;
  }

  void take_result(ByteView reply) override { done_(reply, attempt.context); }
  void complete() override {
    if (error) done_(*error, nullptr);
  }

 private:
  stream::StreamCallDone done_;
};

}  // namespace

/// A switchboard on the client's strand. Each of its streams keeps it alive.
class StreamLoop final : public AsioHost<stream::SwitchboardHost> {
 public:
  StreamLoop(const std::shared_ptr<ClientStack>& stack, Destination destination,
             std::shared_ptr<stream::StreamBudget> budget)
      : AsioHost(stack->strand(), stack->pool()),
        stack_(stack),
        destination_(std::move(destination)),
        board_(*this, {stack->settings().keys, destination_.owner, destination_.addresses.size(),
                       stack->settings().max_message_size, std::move(budget)}) {}

  stream::Switchboard& board() { return board_; }
  bool inherited() const { return origin_.forked(); }
  void close_soon(const Error& why) {
    post([this, alive = shared_from_this(), why] { board_.close(why); });
  }

 private:
  class ChannelCarrier final : public stream::Carrier {
   public:
    ChannelCarrier(StreamLoop& loop, std::shared_ptr<Channel> channel)
        : loop_(loop), channel_(std::move(channel)) {}

    std::uint64_t start(stream::StreamCall call, stream::StreamCallDone done) override {
      if (loop_.inherited()) {  // a step would pass for the parent's
        loop_.close_soon(forked_stream_error());
        return 0;
      }
      auto carried = std::make_unique<CarriedCall>(std::move(call), std::move(done));
      const std::uint64_t id = loop_.stack_->next_call_id();
      carried->id = id;
      loop_.stack_->start(channel_, std::move(carried), Duration::max());
      return id;
    }
    void cancel(std::uint64_t call) override { loop_.stack_->cancel(channel_, call); }

   private:
    StreamLoop& loop_;
    const std::shared_ptr<Channel> channel_;
  };

  std::unique_ptr<stream::Carrier> make_carrier(std::size_t server) override {
    return std::make_unique<ChannelCarrier>(
        *this, stack_->own_channel({destination_.addresses[server]}, destination_.owner,
                                   Envelope::binary));
  }
  void stop_waking() override { cancel_wake_up(); }
  void on_wake_up() override {
    if (inherited()) return board_.close(forked_stream_error());
    stack_->watch_keys(now());  // an idle stream makes no call that would
    board_.tick();
  }

  const std::shared_ptr<ClientStack> stack_;
  const Destination destination_;
  const ForkWatch origin_;
  stream::Switchboard board_;
};

std::shared_ptr<StreamClient> StreamClient::create(const std::shared_ptr<ClientStack>& stack,
                                                   const StreamLimits& limits) {
  stream::check_stream_limits(limits);
  auto client = std::make_shared<StreamClient>(stack, limits);
  stack->before_close = [client] { client->close(); };
  return client;
}

StreamClient::StreamClient(const std::shared_ptr<ClientStack>& stack, const StreamLimits& limits)
    : stack_(stack), budget_(std::make_shared<stream::StreamBudget>(limits)) {}

std::shared_ptr<stream::CallerStream> StreamClient::make_stream(const Channel& channel,
                                                                stream::StreamOpening opening) {
  const auto loop = loop_for(channel);
  return std::make_shared<stream::CallerStream>(loop->board(), std::move(opening));
}

std::shared_ptr<StreamLoop> StreamClient::loop_for(const Channel& channel) {
  const auto stack = stack_.lock();
  if (const auto why = stack->stranded()) throw Error(*why);
  const Destination& destination = destination_of(channel);
  if (destination.envelope != Envelope::binary) {
    throw Error(
        Code::unsupported,
        "streams do not travel over http: or https:; use a ws:, wss:, tcp: or unix: address");
  }
  Key key{{}, destination.owner};
  for (const Address& address : destination.addresses) key.first += address.to_string() + '\n';

  const std::lock_guard lock(mutex_);
  if (const auto found = loops_.find(key); found != loops_.end()) {
    if (!found->second->inherited()) return found->second;
    found->second->close_soon(forked_stream_error());
  }
  if (loops_.size() >= kept_destinations) {
    std::erase_if(loops_, [](const auto& entry) {
      const auto& loop = entry.second;
      if (loop.use_count() > 1) return false;
      loop->close_soon(destroyed_client_error());
      return true;
    });
  }
  return loops_[key] = std::make_shared<StreamLoop>(stack, destination, budget_);
}

void StreamClient::close() {
  std::unique_lock lock(mutex_);
  const auto loops = std::exchange(loops_, {});
  lock.unlock();
  for (const auto& [key, loop] : loops) loop->board().close(destroyed_client_error());
}

}  // namespace vouch::detail
