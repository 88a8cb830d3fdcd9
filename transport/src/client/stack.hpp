// The one ClientStack.
#pragma once

#include "transport/internal/key_watcher.hpp"
#include "transport/src/client/channel_table.hpp"
#include "transport/src/client/doorway.hpp"

namespace vouch::detail {

inline Error closed_client_error() { return {Code::cancelled, "the client was destroyed"}; }
inline Error forked_call_error() {
  return {Code::cancelled, "the process has forked, and the call belongs to its parent"};
}

class Stack final : public ClientStack, public std::enable_shared_from_this<Stack> {
 public:
  Stack(const asio::any_io_executor& executor, ClientSettings settings);

  void keep_loop(std::shared_ptr<void> loop) override { loop_ = std::move(loop); }
  std::shared_ptr<Channel> channel(const std::vector<Address>& addresses, const Principal& owner,
                                   Envelope envelope) override {
    return channels_.lease({addresses, owner, envelope}, Sharing::shared);
  }
  std::shared_ptr<Channel> own_channel(const std::vector<Address>& addresses,
                                       const Principal& owner, Envelope envelope) override {
    return channels_.lease({addresses, owner, envelope}, Sharing::none);
  }

  std::optional<Error> stranded() const override;
  void start(const std::shared_ptr<Channel>& channel, std::unique_ptr<PendingCall> call,
             Duration timeout) override;
  void cancel(std::shared_ptr<Channel> channel, std::uint64_t id, CancelScope scope) override;
  void close() override;
  void watch_keys(Time now) override;

  std::uint64_t next_call_id() override { return next_id_.fetch_add(1, std::memory_order_relaxed); }
  const Strand& strand() const override { return strand_; }
  const ClientSettings& settings() const override { return settings_; }
  const std::shared_ptr<BlockingPool>& pool() const override { return pool_; }
  Doorway& doorway() { return doorway_; }

  // The rest is for the strand.

  void start_here(Channel& channel, std::unique_ptr<PendingCall> call, Time now);
  /// Whether calls must wait because the keys are long out of date, and are being reloaded.
  bool awaits_keys() const { return awaits_keys_; }
  bool closed() const { return closed_; }
  void tear_down();

 private:
  void make_watcher();
  void close_here();

  std::shared_ptr<void> loop_;  // first, so that it outlives all that was made on it
  const ForkWatch origin_;
  const Strand strand_;
  const ClientSettings settings_;
  const std::shared_ptr<BlockingPool> pool_;
  std::atomic<std::uint64_t> next_id_ = 1;
  std::atomic<bool> torn_down_ = false;
  ChannelTable channels_{*this};
  Doorway doorway_{*this};

  std::optional<KeyWatcher> watcher_;
  ForkWatch watcher_origin_;
  Time keys_polled_{};
  bool awaits_keys_ = false;
  bool closed_ = false;
};

}  // namespace vouch::detail
