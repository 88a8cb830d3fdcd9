#include "memory_store.hpp"
//
#include <boost/asio/as_tuple.hpp>

namespace kv {
namespace {

const std::string& key_of(const Change& change) {
  return std::visit([](const auto& each) -> const std::string& { return each.key; }, change);
}

}  // namespace

MemoryStore::MemoryStore(const boost::asio::any_io_executor& executor, Capacity capacity)
    : capacity_(capacity), changed_(executor, std::chrono::steady_clock::time_point::max()) {}

Entry MemoryStore::get(const std::string& key) const {
  const auto found = entries_.find(key);
  if (found == entries_.end()) throw vouch::Error{vouch::Code::not_found, "no such key"};
  return found->second;
}

std::vector<Entry> MemoryStore::list(vouch::Call& call, const Range& range) const {
  std::vector<Entry> found;
  for (auto at = entries_.lower_bound(range.prefix); at != entries_.end(); ++at) {
    if (!at->first.starts_with(range.prefix) || found.size() == range.limit) break;
    found.push_back(at->second);
  }
  call.reply_metadata()["revision"] = std::to_string(revision_);
  return found;
}

std::int64_t MemoryStore::put(vouch::Call& call, std::string key, std::string value) {
  return commit(call, {{}, {Put{std::move(key), std::move(value)}}});
}

std::int64_t MemoryStore::commit(vouch::Call& call, const Transaction& transaction) {
  for (const auto& [key, expected] : transaction.expected) {
    const std::int64_t actual = entries_.contains(key) ? entries_.at(key).revision : 0;
    if (actual == expected) continue;
    throw vouch::Error{vouch::Code::aborted, "a key has changed"}.with(Conflict{key, actual});
  }
  check_room(transaction.changes);

  ++revision_;
  for (const Change& change : transaction.changes) {
    if (const auto* put = std::get_if<Put>(&change)) {
      entries_[put->key] = {put->key, put->value, revision_};
    } else {
      entries_.erase(key_of(change));
    }
  }
  history_.push_back({revision_, call.caller(), transaction.changes});
  if (history_.size() > capacity_.events) history_.pop_front();
  changed_.cancel();
  return revision_;
}

void MemoryStore::check_room(const std::vector<Change>& changes) const {
  std::map<std::string_view, bool> stays;
  for (const Change& change : changes) stays[key_of(change)] = std::holds_alternative<Put>(change);
  std::size_t keys = entries_.size();
  for (const auto& [key, is_kept] : stays) {
    keys = keys + (is_kept ? 1 : 0) - entries_.count(std::string(key));
  }
  if (keys > capacity_.keys) throw vouch::Error{store_full, "the store is full"};
}

vouch::Task<> MemoryStore::watch(vouch::Call& call, std::string prefix, std::int64_t after,
                                 vouch::Writer<Event>& out) {
  while (!call.cancelled()) {
    const std::optional<Event> event = event_after(after, prefix);
    if (!event) {
      co_await changed_.async_wait(as_tuple(boost::asio::use_awaitable));
      continue;
    }
    after = event->revision;
    if (!event->changes.empty()) co_await out.write(*event);
  }
}

std::optional<Event> MemoryStore::event_after(std::int64_t revision,
                                              const std::string& prefix) const {
  const History kept{revision_ - static_cast<std::int64_t>(history_.size()), revision_};
  if (revision < kept.oldest || revision > kept.newest) {
    throw vouch::Error{vouch::Code::out_of_range, "that revision is not in the history"}.with(kept);
  }
  if (revision == kept.newest) return std::nullopt;
  Event event = history_[static_cast<std::size_t>(revision - kept.oldest)];
  std::erase_if(event.changes,
                [&](const Change& each) { return !key_of(each).starts_with(prefix); });
  return event;
}

}  // namespace kv
