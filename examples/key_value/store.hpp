// The contract of a key-value store, which its server and its clients share.
#pragma once

#include <vouch/vouch.hpp>

namespace kv {

struct Entry {
  std::string key;
  std::string value;
  std::int64_t revision = 0;
};
BOOST_DESCRIBE_STRUCT(Entry, (), (key, value, revision))

struct Range {
  std::string prefix;
  vouch::Defaulted<std::uint32_t> limit = 100;
};
BOOST_DESCRIBE_STRUCT(Range, (), (prefix, limit))

struct Put {
  std::string key;
  std::string value;
};
BOOST_DESCRIBE_STRUCT(Put, (), (key, value))

struct Erase {
  std::string key;
};
BOOST_DESCRIBE_STRUCT(Erase, (), (key))

using Change = std::variant<Put, Erase>;

/// All of its changes are made, or none.
struct Transaction {
  /// The revision that each of these keys must still have. An absent key has 0.
  std::map<std::string, std::int64_t> expected;
  std::vector<Change> changes;
};
BOOST_DESCRIBE_STRUCT(Transaction, (), (expected, changes))

struct Event {
  std::int64_t revision = 0;
  vouch::Principal author;
  std::vector<Change> changes;
};
BOOST_DESCRIBE_STRUCT(Event, (), (revision, author, changes))

/// The detail of Code::aborted: a key that has another revision than was expected.
struct Conflict {
  std::string key;
  std::int64_t revision = 0;
};
BOOST_DESCRIBE_STRUCT(Conflict, (), (key, revision))

/// The detail of Code::out_of_range: the revisions after which a watch can start.
struct History {
  std::int64_t oldest = 0;
  std::int64_t newest = 0;
};
BOOST_DESCRIBE_STRUCT(History, (), (oldest, newest))

inline constexpr vouch::Code store_full{1000};

struct Store {
  static constexpr std::string_view name = "kv.v1.Store";

  vouch::AuthEnc<Entry(std::string)> get{"Get", {"key"}, vouch::idempotent};
  vouch::AuthEnc<std::vector<Entry>(Range)> list{"List", {"range"}, vouch::idempotent};
  vouch::AuthEnc<std::int64_t(std::string, std::string)> put{"Put", {"key", "value"}};
  vouch::AuthEnc<std::int64_t(Transaction)> commit{"Commit", {"transaction"}};
  vouch::AuthEnc<vouch::Stream<Event>(std::string, std::int64_t)> watch{"Watch",
                                                                        {"prefix", "after"}};
};

}  // namespace kv
