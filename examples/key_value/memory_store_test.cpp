// The handlers are ordinary functions, so their tests need no server, socket or keys.
#include "memory_store.hpp"
//
#include <boost/test/unit_test.hpp>

namespace {

struct Fixture {
  boost::asio::io_context io;
  kv::MemoryStore store{io.get_executor(), {.keys = 2, .events = 2}};
  vouch::Principal alice{"Alice"};
  vouch::TestCall call{alice};
};

template <class Action>
vouch::Error error_of(Action action) {
  try {
    action();
  } catch (const vouch::Error& error) {
    return error;
  }
  throw std::logic_error("it did not fail");
}

}  // namespace

BOOST_FIXTURE_TEST_CASE(a_stale_transaction_changes_nothing_and_names_the_key, Fixture) {
  const std::int64_t first = store.put(call, "a", "1");
  const std::int64_t second = store.put(call, "a", "2");
  const kv::Transaction stale{{{"a", first}}, {kv::Erase{"a"}}};

  const vouch::Error error = error_of([&] { store.commit(call, stale); });
  BOOST_TEST((error.code() == vouch::Code::aborted));
  BOOST_TEST(error.detail<kv::Conflict>().value_or(kv::Conflict{}).revision == second);
  BOOST_TEST(store.get("a").value == "2");
}

BOOST_FIXTURE_TEST_CASE(a_full_store_takes_a_key_only_in_place_of_another, Fixture) {
  store.put(call, "a", "1");
  store.put(call, "b", "2");
  BOOST_TEST((error_of([&] { store.put(call, "c", "3"); }).code() == kv::store_full));

  store.commit(call, {{{"c", 0}}, {kv::Put{"c", "3"}, kv::Erase{"a"}}});
  BOOST_TEST(store.get("c").value == "3");
  BOOST_TEST((error_of([&] { store.get("a"); }).code() == vouch::Code::not_found));
}

BOOST_FIXTURE_TEST_CASE(a_list_keeps_to_its_prefix_and_its_limit, Fixture) {
  store.put(call, "a", "1");
  store.put(call, "b", "2");
  BOOST_TEST(store.list(call, {""}).size() == 2U);
  BOOST_TEST(store.list(call, {"a"}).size() == 1U);
  BOOST_TEST(store.list(call, {"", 1}).size() == 1U);
  BOOST_TEST(call.reply_metadata().at("revision") == "2");
}

BOOST_FIXTURE_TEST_CASE(a_watcher_learns_who_changed_what_or_that_it_is_too_late, Fixture) {
  store.put(call, "a", "1");
  vouch::TestCall carol{"Carol"};
  store.commit(carol, {{}, {kv::Erase{"a"}, kv::Put{"b", "2"}}});
  const kv::Event event = store.event_after(1, "b").value_or(kv::Event{});
  BOOST_TEST(event.author.name() == "Carol");
  BOOST_TEST(event.changes.size() == 1U);
  BOOST_TEST(!store.event_after(2, ""));

  store.put(call, "a", "3");
  const vouch::Error error = error_of([&] { store.event_after(0, ""); });
  BOOST_TEST(error.detail<kv::History>().value_or(kv::History{}).oldest == 1);
}
