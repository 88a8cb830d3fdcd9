// What core/internal/store/context_store.hpp promises, held against both stores.
#include "tests/replicas/stores.hpp"

namespace vouch::test {
BOOST_AUTO_TEST_SUITE(every_store)

#define STORE_TEST(name) BOOST_AUTO_TEST_CASE_TEMPLATE(name, Driver, Drivers)

constexpr std::size_t max_open = detail::StoredContext::max_open_numbers;

STORE_TEST(lets_one_replica_answer_the_hello_and_another_open_the_context) {
  Driver store;
  const auto terms = store.terms("Alice", 0);
  BOOST_TEST((store.sealing_key(terms.key_id, 1) == terms.sealing_key));
  BOOST_TEST(store.sealing_key(terms.key_id + 1, 1).empty());

  const Record record = store.new_record();
  const Record found = store.find(store.create(record, terms.expiry, 1), 2)->record();
  const auto parts = [](const Record& r) {
    return std::tie(r->id, r->caller, r->service, r->provider, r->credential, r->h2, r->root);
  };
  BOOST_TEST((parts(found) == parts(record)));
}

STORE_TEST(keeps_the_first_record_when_a_challenge_is_opened_twice) {
  Driver store;
  const auto expiry = store.terms().expiry;
  const Record first = store.new_record();
  store.run_call(store.create(first, expiry), 1);

  auto second = std::make_shared<detail::ContextRecord>(*store.new_record());
  second->id = first->id;
  const Stored again = store.create(second, expiry, 1);
  BOOST_TEST((again->record()->root == first->root));
  BOOST_TEST(store.claim(again, 1).state == State::ran);
}

STORE_TEST(lets_one_of_many_claims_win) {
  Driver store;
  const Stored context = store.open();
  std::vector<State> states;
  for (const Stored& view : {context, store.find(context, 1), store.find(context, 2)}) {
    for (int i = 0; i < 4; ++i) {
      view->claim(7, {}, store.now,
                  [&](const Result<Claim>& claim) { states.push_back(claim.value().state); });
    }
  }
  store.run_until([&] { return states.size() == 12; });
  BOOST_TEST(std::ranges::count(states, State::won) == 1);
  BOOST_TEST(std::ranges::count(states, State::running) == 11);
}

STORE_TEST(says_where_requests_stand_and_claims_none) {
  using enum detail::Standing;
  Driver store;
  const Stored context = store.open();
  store.run_call(context, 1);
  store.run_call(context, 2);
  store.claim(context, 3, {2});
  std::vector<std::uint64_t> numbers{1, 2, 3};
  numbers.resize(detail::max_probed_numbers, 4);
  detail::Standings expected{answered, answered, running};
  expected.resize(numbers.size(), never_came);
  const Stored elsewhere = store.find(context);
  const auto survey = [&](auto done) { elsewhere->survey(numbers, done); };
  BOOST_TEST((store.template ask<detail::Standings>(survey) == expected));
  BOOST_TEST(store.claim(context, 4).state == State::won);
}

STORE_TEST(gives_a_duplicate_the_stored_reply) {
  Driver store;
  const Stored context = store.open();
  const std::string large = std::string("\0\r\n\xff", 4) + std::string(3 << 20, 'x');
  store.run_call(context, 1, large);
  store.claim(context, 2);
  store.complete(context, 2, false, "turned down");

  const Stored other = store.find(context);
  const Claim ran = store.claim(other, 1);
  const Claim not_run = store.claim(other, 2);
  BOOST_TEST(ran.state == State::ran);
  BOOST_TEST((text_of(ran.reply.view()) == large));
  BOOST_TEST(not_run.state == State::not_run);
  BOOST_TEST(text_of(not_run.reply.view()) == "turned down");
}

STORE_TEST(never_runs_what_has_been_acked) {
  Driver store;
  const Stored context = store.open();
  store.run_call(context, 1);
  store.claim(context, 5);
  store.claim(context, 20, {3, {{5, 7}, {10, 11}, {30, 25}}});
  store.complete(context, 5, true, "its caller has given up");
  const Stored other = store.find(context);
  for (const std::uint64_t seq : {0, 1, 2, 5, 6, 10}) {
    BOOST_TEST(store.claim(other, seq).state == State::acked, seq);
  }
  for (const std::uint64_t seq : {3, 4, 7, 9, 11, 27}) {
    BOOST_TEST(store.claim(other, seq).state == State::won, seq);
  }
}

STORE_TEST(tells_all_64_bits_of_a_number_apart) {
  Driver store;
  const Stored context = store.open();
  for (const int bit : {32, 53, 63}) {
    const std::uint64_t base = std::uint64_t{1} << bit;
    for (const std::uint64_t seq : {base - 1, base, base + 1}) store.run_call(context, seq);
    BOOST_TEST(store.claim(context, base + 1, {base + 1}).state == State::ran);
    BOOST_TEST(store.claim(context, base).state == State::acked);
  }
  const std::uint64_t top = UINT64_MAX;
  BOOST_TEST(store.claim(context, top, {0, {{top - 1, top}}}).state == State::won);
  BOOST_TEST(store.claim(context, top - 1).state == State::acked);
  BOOST_TEST(store.claim(context, top - 2).state == State::won);
}

STORE_TEST(agrees_with_a_plain_set_on_scattered_acks) {
  Driver store;
  const Stored context = store.open();
  const std::uint64_t base = (std::uint64_t{1} << 32) - 300;
  std::set<std::uint64_t> acked;
  std::set<std::uint64_t> claimed;
  std::uint32_t seed = 1;
  const auto below = [&](std::uint32_t limit) { return ((seed = seed * 69069 + 1) >> 8) % limit; };
  for (int round = 0; round < 400; ++round) {
    const std::uint64_t first = base + below(600);
    const Ack ack{base + round / 4, {{first, first + below(4)}}};
    for (std::uint64_t each = first; each < ack.ranges[0].end; ++each) acked.insert(each);
    const std::uint64_t seq = base + below(600);
    State expected = claimed.insert(seq).second ? State::won : State::running;
    if (seq < ack.floor || acked.contains(seq)) expected = State::acked;
    BOOST_TEST_REQUIRE(store.claim(context, seq, ack).state == expected, "round " << round);
  }
}

STORE_TEST(limits_open_numbers_but_not_the_calls_that_pass_a_slow_one) {
  Driver store;
  const Stored context = store.open();
  std::size_t won = 0;
  const auto claim_many = [&](std::uint64_t from, std::size_t count, bool acking) {
    won = 0;
    for (std::uint64_t seq = from; seq < from + count; ++seq) {
      const Ack ack = acking ? Ack{1, {{2, seq - 1000}}} : Ack{};
      context->claim(seq, ack, store.now,
                     [&](const Result<Claim>& c) { won += c && c.value().state == State::won; });
    }
    store.catch_up();
  };
  claim_many(1, max_open + 10, false);
  BOOST_TEST(won == max_open);
  BOOST_TEST(error_of([&] { store.claim(context, 9000); }).code() == Code::overloaded);
  BOOST_TEST(error_of([&] { store.fence(context, 9000); }).code() == Code::overloaded);
  claim_many(10'000, max_open + 10, true);
  BOOST_TEST(won == max_open + 10);
  BOOST_TEST(store.fence(context, 1) == Progress::running);
}

STORE_TEST(holds_a_principal_that_never_acks_to_its_share_of_numbers) {
  Driver store;
  store.limits.stored_reply_bytes = 4000;
  const Stored greedy = store.open();
  for (const Stored& context : {greedy, store.open()}) {
    for (std::uint64_t seq = 1; seq <= max_open; ++seq) {
      context->claim(seq, {}, store.now, [](const Result<Claim>& /*claim*/) {});
    }
    store.complete(context, 1, true, "");
  }
  const auto takes_forty = [&](const Stored& context) {
    const auto run_forty = [&] {
      for (std::uint64_t seq = 1; seq <= 40; ++seq) store.run_call(context, seq);
      return true;
    };
    return detail::attempt(run_forty).has_value();
  };
  BOOST_TEST(!takes_forty(store.open()));
  BOOST_TEST(takes_forty(store.open("Carol")));
  greedy->close();
  BOOST_TEST(takes_forty(store.open()));
}

STORE_TEST(fences_a_number_and_says_how_far_it_got) {
  Driver store;
  const Stored context = store.open();
  store.claim(context, 2, {2});
  store.run_call(context, 3);
  const Stored other = store.find(context);
  BOOST_TEST(store.fence(other, 1) == Progress::forgotten);
  BOOST_TEST(store.fence(other, 2) == Progress::running);
  BOOST_TEST(store.fence(other, 3) == Progress::ran);
  BOOST_TEST(store.fence(other, 4) == Progress::never_ran);
  BOOST_TEST(store.fence(other, 4) == Progress::never_ran);
  BOOST_TEST(store.claim(context, 4).state == State::not_run);
}

STORE_TEST(never_makes_a_closed_context_again) {
  Driver store;
  const auto expiry = store.terms().expiry;
  const Stored context = store.create(store.new_record(), expiry);
  const Stored other = store.find(context);
  context->close();
  store.catch_up();
  BOOST_TEST(context->dropped());
  BOOST_TEST(error_of([&] { store.claim(other, 1); }).code() == Code::unknown_context);
  BOOST_TEST(error_of([&] { store.fence(other, 1); }).code() == Code::unknown_context);
  BOOST_TEST(other->dropped());
  for (int step = 0; step < 5; ++step, store.pass(16s)) {
    BOOST_TEST(!store.find(context));
    BOOST_TEST(error_of([&] { store.create(context->record(), expiry, 1); }).code() ==
               Code::unknown_context);
  }
}

STORE_TEST(lets_challenges_expire_and_then_forgets_their_key) {
  Driver store;
  const auto terms = store.terms();
  store.pass(15s);
  BOOST_TEST(!!store.create(store.new_record(), terms.expiry));
  store.pass(16s);
  BOOST_TEST(error_of([&] { store.create(store.new_record(), terms.expiry); }).code() ==
             Code::unknown_context);
  store.pass(30s);
  BOOST_TEST(store.sealing_key(terms.key_id).empty());
  BOOST_TEST((store.terms().sealing_key != terms.sealing_key));
}

STORE_TEST(refuses_a_challenge_from_another_epoch) {
  Driver store;
  auto expiry = store.terms().expiry;
  expiry.epoch.at(6) ^= 1;
  BOOST_TEST(error_of([&] { store.create(store.new_record(), expiry); }).code() ==
             Code::unknown_context);
}

STORE_TEST(drains_a_context_that_has_ended_and_then_drops_it) {
  for (const bool by_age : {false, true}) {
    Driver store;
    store.limits.context_lifetime = 100s;
    const Stored context = store.open();
    store.run_call(context, 1);
    by_age ? store.pass(100s) : context->end(store.now);
    store.pass(60s);
    const Stored other = store.find(context);
    BOOST_TEST(store.claim(other, 2).state == State::won_but_ended);
    store.complete(other, 2, false, "ended");
    BOOST_TEST(text_of(store.claim(other, 1).reply.view()) == "reply");
    store.pass(61s);
    BOOST_TEST(!store.find(context));
  }
}

STORE_TEST(drops_an_idle_context_but_not_one_with_a_running_call) {
  Driver store;
  store.limits.idle_timeout = 3s;
  const Stored idle = store.open();
  const Stored busy = store.open();
  store.claim(busy, 1);
  for (int i = 0; i < 10; ++i) store.pass(1s);
  BOOST_TEST(!store.find(idle));
  BOOST_TEST(store.claim(store.find(busy), 1).state == State::running);
}

STORE_TEST(holds_each_principal_and_all_together_to_a_quota) {
  Driver store;
  store.limits.contexts = 3;
  store.limits.contexts_per_principal = 2;
  const auto expiry = store.terms().expiry;
  const Stored first = store.open();
  store.open();
  BOOST_TEST(contains(error_of([&] { store.terms("Alice", 1); }).message(), "'Alice' has as many"));
  BOOST_TEST(error_of([&] { store.create(store.new_record(), expiry); }).code() ==
             Code::overloaded);
  store.open("Carol");
  BOOST_TEST(contains(error_of([&] { store.terms("Dave"); }).message(), "no room"));

  first->close();
  store.open();
  store.pass(11min);
  for (const char* caller : {"Alice", "Alice", "Dave"}) BOOST_TEST(!!store.open(caller));
}

STORE_TEST(limits_tombstones_too) {
  Driver store;
  store.limits.contexts_per_principal = 1;
  for (int i = 0; i < 9; ++i) store.open()->close();
  BOOST_TEST(error_of([&] { store.open(); }).code() == Code::overloaded);
  store.pass(31s);
  BOOST_TEST(!!store.open());
}

STORE_TEST(keeps_replies_within_the_budget_and_their_numbers_used) {
  Driver store;
  store.limits.stored_reply_bytes = 4000;
  const std::string reply(300, 'r');
  const auto stored_of_five = [&](const Stored& context, std::uint64_t from) {
    for (std::uint64_t seq = from; seq < from + 5; ++seq) store.run_call(context, seq, reply);
    int stored = 0;
    for (std::uint64_t seq = from; seq < from + 5; ++seq) {
      const Claim claim = store.claim(context, seq);
      BOOST_TEST(claim.state == State::ran);
      stored += claim.reply.empty() ? 0 : 1;
    }
    return stored;
  };
  const Stored context = store.open();
  BOOST_TEST(stored_of_five(context, 1) == 3);
  BOOST_TEST(stored_of_five(store.open("Carol"), 1) == 3);

  // Acks, closing and a quiet spell each give the room back.
  store.claim(context, 6, {6});
  BOOST_TEST(stored_of_five(context, 7) == 3);
  context->close();
  BOOST_TEST(stored_of_five(store.open(), 1) == 3);
  store.pass(11s);
  BOOST_TEST(stored_of_five(store.open(), 1) == 3);
}

#undef STORE_TEST

BOOST_AUTO_TEST_SUITE_END()
}  // namespace vouch::test
