// A client's channels. Proxies with the same destination share one, and it outlives the last of
// them for a while, so that temporary proxies need no connection and handshake each.
#pragma once

#include <list>
#include <map>
#include <mutex>
#include <set>

#include "transport/src/client/service_channel.hpp"

namespace vouch::detail {

/// Thread-safe. Each step takes time logarithmic in the number of channels.
class ChannelTable {
 public:
  /// Beyond this many channels that nobody holds, the one that has gone unused longest is closed.
  static constexpr std::size_t max_unused = 256;

  using Channels = std::vector<std::shared_ptr<ServiceChannel>>;

  explicit ChannelTable(Stack& stack) : stack_(stack) {}

  std::shared_ptr<Channel> lease(Destination destination, Sharing sharing);
  Channels all();
  /// Gives all channels, and keeps none from now on.
  Channels close();

 private:
  using Key = std::tuple<std::string, Principal, Envelope>;
  struct Entry {
    std::shared_ptr<ServiceChannel> channel;
    std::size_t leases = 0;
    std::list<Key>::iterator unused_at;  // if it has no lease
  };

  void end_lease(const Key& key);
  void end_own(const std::shared_ptr<ServiceChannel>& channel);
  void close_later(const std::shared_ptr<ServiceChannel>& channel);
  Channels list() const;

  Stack& stack_;
  std::mutex mutex_;
  std::map<Key, Entry> shared_;
  std::list<Key> unused_;                          // oldest first
  std::set<std::shared_ptr<ServiceChannel>> own_;  // and those that are about to close
  bool closed_ = false;
};

}  // namespace vouch::detail
