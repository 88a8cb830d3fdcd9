// The store's handlers. A server runs them one at a time, so they need no lock.
#pragma once

#include "store.hpp"
//
#include <boost/asio/steady_timer.hpp>
#include <deque>

namespace kv {

struct Capacity {
  std::size_t keys = 100'000;
  std::size_t events = 1000;
};

class MemoryStore {
 public:
  explicit MemoryStore(const boost::asio::any_io_executor& executor, Capacity capacity = {});

  Entry get(const std::string& key) const;
  std::vector<Entry> list(vouch::Call& call, const Range& range) const;
  std::int64_t put(vouch::Call& call, std::string key, std::string value);
  std::int64_t commit(vouch::Call& call, const Transaction& transaction);
  vouch::Task<> watch(vouch::Call& call, std::string prefix, std::int64_t after,
                      vouch::Writer<Event>& out);

  /// The event that follows a revision, with only its changes under `prefix`, if it has happened.
  std::optional<Event> event_after(std::int64_t revision, const std::string& prefix) const;

 private:
  void check_room(const std::vector<Change>& changes) const;

  const Capacity capacity_;
  std::map<std::string, Entry> entries_;
  std::deque<Event> history_;
  std::int64_t revision_ = 0;
  boost::asio::steady_timer changed_;  // it never expires: cancelling it wakes the watchers
};

}  // namespace kv
