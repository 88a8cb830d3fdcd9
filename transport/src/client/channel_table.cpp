#include "transport/src/client/channel_table.hpp"

#include "transport/src/client/stack.hpp"

namespace vouch::detail {

std::shared_ptr<Channel> ChannelTable::lease(Destination destination, Sharing sharing) {
  Key key{{}, destination.owner, destination.envelope};
  for (const Address& each : destination.addresses) std::get<0>(key) += each.to_string() + '\n';
  const auto make = [&] {
    return std::make_shared<ServiceChannel>(stack_.shared_from_this(), std::move(destination),
                                            sharing);
  };

  std::unique_lock lock(mutex_);
  if (closed_) return make();
  // Each lease holds its channel, which holds the stack and so this table.
  if (sharing == Sharing::none) {
    const auto channel = *own_.insert(make()).first;
    lock.unlock();
    return {channel.get(), [this, channel](Channel* /*same*/) { end_own(channel); }};
  }
  auto found = shared_.find(key);
  if (found == shared_.end()) {
    found = shared_.emplace(key, Entry{make()}).first;
  } else if (found->second.leases == 0) {
    unused_.erase(found->second.unused_at);
  }
  ++found->second.leases;
  const auto channel = found->second.channel;
  lock.unlock();
  return {channel.get(), [this, channel, key](Channel* /*same*/) { end_lease(key); }};
}

void ChannelTable::end_lease(const Key& key) {
  const std::lock_guard lock(mutex_);
  if (closed_) return;
  Entry& entry = shared_.at(key);
  --entry.leases;
  if (entry.leases > 0) return;
  entry.unused_at = unused_.insert(unused_.end(), key);
  if (unused_.size() <= max_unused) return;
  close_later(shared_.extract(unused_.front()).mapped().channel);
  unused_.pop_front();
}

void ChannelTable::end_own(const std::shared_ptr<ServiceChannel>& channel) {
  const std::lock_guard lock(mutex_);
  if (!closed_) close_later(channel);
}

/// It stays listed until then, in case the stack is closed first.
void ChannelTable::close_later(const std::shared_ptr<ServiceChannel>& channel) {
  own_.insert(channel);
  asio::post(stack_.strand(), [this, channel] {
    channel->close();
    const std::lock_guard lock(mutex_);
    own_.erase(channel);
  });
}

ChannelTable::Channels ChannelTable::list() const {
  Channels channels(own_.begin(), own_.end());
  for (const auto& [key, entry] : shared_) channels.push_back(entry.channel);
  return channels;
}

ChannelTable::Channels ChannelTable::all() {
  const std::lock_guard lock(mutex_);
  return list();
}

ChannelTable::Channels ChannelTable::close() {
  const std::lock_guard lock(mutex_);
  closed_ = true;
  Channels channels = list();
  shared_.clear();
  unused_.clear();
  own_.clear();
  return channels;
}

}  // namespace vouch::detail
