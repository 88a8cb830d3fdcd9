// What only the Redis store must do: fail closed, hold no usable key, and let everything expire.
#include "tests/replicas/stores.hpp"
#include "text/internal/quoting.hpp"
#include "transport/src/redis/wrapping.hpp"

namespace vouch::test {
namespace {

/// Call 1 has run, Redis has saved a snapshot, and then call 2 has run.
struct AfterTwoCalls : RedisDriver {
  AfterTwoCalls() {
    run_call(context, 1);
    redis.command({"SAVE"});
    run_call(context, 2);
    run_call(create(later, expiry), 1);
  }

  /// The replica that is asked first has no memory of how things were, unless it is number 0.
  void check_nothing_runs_again(std::size_t first_asked = 1) {
    wait_for_redis(first_asked);
    BOOST_TEST(!find(context, first_asked));
    for (const Record& record : {context->record(), later}) {
      BOOST_TEST(error_of([&] { create(record, expiry, first_asked); }).code() ==
                 Code::unknown_context);
    }
    wait_for_redis(0);
    BOOST_TEST(error_of([&] { claim(context, 2); }).code() == Code::unknown_context);
    BOOST_TEST(error_of([&] { fence(context, 2); }).code() == Code::unknown_context);
    run_call(open(), 1);
  }

  detail::Expiry expiry = terms().expiry;
  Stored context = create(new_record(), expiry);
  Record later = new_record();
};

}  // namespace

BOOST_FIXTURE_TEST_CASE(strangers_lookups_leave_room_for_claims, RedisDriver) {
  const Stored context = open();
  std::size_t refused = 0;
  for (int i = 0; i < 70'000; ++i) {
    replica().find({}, [&](const Result<Stored>& found) { refused += found ? 0 : 1; });
  }
  BOOST_TEST(refused == 70'000U - 1024);
  run_call(context, 1);
  BOOST_TEST(find(context, 0));
}

BOOST_FIXTURE_TEST_SUITE(nothing_runs_again_after, AfterTwoCalls)

BOOST_AUTO_TEST_CASE(a_restart_from_an_old_snapshot) {
  redis.kill();
  redis.start();
  BOOST_TEST(redis.keys("*:context:*").size() == 1U);
  check_nothing_runs_again();
}

BOOST_AUTO_TEST_CASE(an_old_snapshot_is_loaded_without_a_restart) {
  redis.command({"DEBUG", "RELOAD", "NOSAVE"});
  check_nothing_runs_again(0);
}

BOOST_AUTO_TEST_CASE(a_flush) {
  redis.command({"FLUSHALL"});
  check_nothing_runs_again();
}

BOOST_AUTO_TEST_CASE(a_demotion_and_a_promotion) {
  redis.command({"REPLICAOF", RedisProcess::host(), "16379"});  // of itself, so it never syncs
  BOOST_TEST(error_of([&] { claim(context, 3); }).code() == Code::unavailable);
  BOOST_TEST(contains(troubles, "it is not a primary"));
  redis.command({"REPLICAOF", "NO", "ONE"});
  check_nothing_runs_again();
}

BOOST_AUTO_TEST_CASE(any_keys_are_lost) {
  const std::size_t count = redis.keys().size();
  BOOST_TEST_REQUIRE(count == 6U);  // the root, the list, a gate, its pointer and two contexts
  for (unsigned lost = 1; lost < 1U << (count - 1); ++lost) {
    redis.command({"FLUSHALL"});
    const detail::Expiry fresh = terms().expiry;
    const Stored first = create(new_record(), fresh);
    run_call(first, 1);
    auto keys = redis.keys();
    std::ranges::sort(keys);
    for (std::size_t i = 0; i < keys.size(); ++i) {
      if ((lost >> i & 1) != 0) redis.command({"DEL", keys[i]});
    }
    terms();
    const auto again = detail::attempt([&] { return claim(create(first->record(), fresh), 1); });
    BOOST_TEST(
        (again ? again.value().state == State::ran : again.error().code() == Code::unknown_context),
        "lost keys " << lost);
  }
}

BOOST_AUTO_TEST_CASE(the_clock_steps_back) {
  context->close();
  const detail::Expiry unused = terms().expiry;
  pass(31s);
  redis.command({"HINCRBY", redis.root_key(), "skew", "-3600000"});
  BOOST_TEST(error_of([&] { create(context->record(), expiry); }).code() == Code::unknown_context);
  BOOST_TEST(error_of([&] { create(new_record(), unused); }).code() == Code::unknown_context);

  // Nor does the store's clock stand still until the system's has caught up.
  const Stored fresh = open();
  pass(11min);
  BOOST_TEST(!find(fresh));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(the_redis_store, RedisDriver)

BOOST_AUTO_TEST_CASE(never_lets_a_claim_whose_answer_was_lost_be_won) {
  const Stored context = open();
  redis.signal(SIGSTOP);
  BOOST_TEST(error_of([&] { claim(context, 1); }).code() == Code::unavailable);
  BOOST_TEST(contains(troubles, "it does not answer"));

  bool refused_at_once = false;
  context->claim(2, {}, now, [&](const Result<Claim>& claim) { refused_at_once = !claim; });
  BOOST_TEST(refused_at_once);

  redis.signal(SIGCONT);  // it now runs the first claim
  wait_for_redis();
  BOOST_TEST(fence(context, 1) == Progress::running);
  pass(6s);
  const Error lapsed = error_of([&] { claim(context, 1); });
  BOOST_TEST((lapsed.code() == Code::result_gone && contains(lapsed.message(), "left no reply")));
  BOOST_TEST(claim(context, 2).state == State::won);
}

BOOST_AUTO_TEST_CASE(sends_a_finish_again_that_a_broken_connection_lost) {
  const Stored context = open();
  for (const auto& [seq, mishap] : {std::pair(1, RedisProcess::Texts{"SCRIPT", "FLUSH"}),
                                    {2, {"CLIENT", "KILL", "TYPE", "normal"}}}) {
    claim(context, seq);
    redis.command(mishap);
    complete(context, seq, true, "late");
    BOOST_TEST(text_of(claim(context, seq).reply.view()) == "late");
  }
}

BOOST_AUTO_TEST_CASE(loads_the_script_again_and_fails_nothing) {
  const Stored context = open();
  redis.command({"SCRIPT", "FLUSH"});
  int won = 0;
  for (std::uint64_t seq = 1; seq <= 3; ++seq) {
    context->claim(seq, {}, now, [&](const Result<Claim>& claim) {
      won += claim && claim.value().state == State::won ? 1 : 0;
    });
    io.restart();
    io.poll_one();  // so that each has a run of its own
  }
  BOOST_TEST(claim(context, 4).state == State::won);
  BOOST_TEST(won == 3);
  BOOST_TEST(claim(context, 1).state == State::running);
  BOOST_TEST(troubles.empty());
}

BOOST_AUTO_TEST_CASE(counts_the_replies_that_wait_for_it) {
  const Stored context = open();
  reply_budget->limit = 100'000;
  const std::string reply(20'000, 'x');
  for (std::uint64_t seq = 1; seq <= 2; ++seq) claim(context, seq);
  for (std::uint64_t seq = 1; seq <= 2; ++seq) {
    context->finish(seq, true, detail::Buffer(bytes_of(reply)), now);
  }
  BOOST_TEST(reply_budget->used >= reply.size());
  BOOST_TEST(claim(context, 1).reply.size() == reply.size());
  const Claim second = claim(context, 2);
  BOOST_TEST((second.state == State::ran && second.reply.empty()));
  catch_up();
  BOOST_TEST(reply_budget->used == 0U);
}

BOOST_AUTO_TEST_CASE(lets_a_dead_replicas_call_pin_nothing) {
  limits.contexts = 1;
  const Stored context = open();
  claim(find(context, 1), 1);
  stores.extract(1).mapped()->stop();
  BOOST_TEST(claim(context, 1).state == State::running);
  pass(6s);
  BOOST_TEST(error_of([&] { claim(context, 1); }).code() == Code::result_gone);
  BOOST_TEST(fence(context, 1) == Progress::running);
  pass(10min);
  BOOST_TEST(redis.keys("*:context:*").empty());
  BOOST_TEST(!!open());
}

BOOST_AUTO_TEST_CASE(gives_quotas_back_when_their_list_is_lost) {
  limits.contexts = 1;
  open();
  redis.command({"DEL", redis.keys("*:due").at(0)});
  pass(1s);
  BOOST_TEST(!!open());
}

BOOST_AUTO_TEST_CASE(stops_using_a_redis_that_starts_to_evict) {
  open();
  redis.command({"CONFIG", "SET", "maxmemory-policy", "volatile-lru"});
  BOOST_TEST(error_of([&] { terms(); }).code() == Code::unavailable);
  BOOST_TEST(contains(troubles, "may evict keys"));
  redis.command({"CONFIG", "SET", "maxmemory-policy", "noeviction"});
  wait_for_redis();
  BOOST_TEST(!!open());
}

BOOST_AUTO_TEST_CASE(wins_no_claim_while_redis_is_out_of_memory) {
  const Stored context = open();
  run_call(context, 1);
  redis.command({"CONFIG", "SET", "maxmemory", "1"});
  BOOST_TEST(error_of([&] { claim(context, 2); }).code() == Code::unavailable);
  BOOST_TEST(contains(troubles, "OOM"));
  redis.command({"CONFIG", "SET", "maxmemory", "0"});
  wait_for_redis();
  BOOST_TEST(claim(context, 1).state == State::ran);
  BOOST_TEST(claim(context, 2).state == State::won);
}

BOOST_AUTO_TEST_CASE(holds_no_usable_key_and_nothing_that_lasts) {
  const auto given = terms();
  const Stored context = create(new_record(), given.expiry);
  run_call(context, 1);
  fence(context, 2);
  BOOST_TEST(redis.keys().size() == 5U);
  for (const std::string& key : redis.keys()) {
    BOOST_TEST(std::stol(redis.command({"PTTL", key}).at(0)) > 0, key);
    if (redis.command({"TYPE", key}).at(0) != "hash") continue;
    for (const std::string& value : redis.command({"HGETALL", key})) {
      BOOST_TEST(!contains(value, text_of(context->record()->root.view())));
      BOOST_TEST(!contains(value, text_of(given.sealing_key.view())));
    }
  }
}

BOOST_AUTO_TEST_CASE(sends_a_turns_work_for_all_contexts_as_one_script) {
  const std::array contexts{open(), open()};
  const auto steps = [&] {
    return std::stol(redis.command({"HGET", redis.root_key(), "steps"})[0]);
  };
  const long before = steps();
  int finished = 0;
  for (std::uint64_t seq = 1; seq <= 64; ++seq) {
    const Stored& context = contexts.at(seq % 2);
    context->claim(seq, {}, now, [&, seq](const Result<Claim>& /*claim*/) {
      context->finish(seq, true, {}, now);
      ++finished;
    });
  }
  run_until([&] { return finished == 64 && stores[0]->settled(); });
  BOOST_TEST(steps() - before == 2);
}

BOOST_AUTO_TEST_CASE(goes_on_while_the_cluster_key_is_rotated) {
  const auto old_terms = terms();
  const Stored context = open();
  keys.add_cluster_key(0s);
  BOOST_TEST((terms().sealing_key != old_terms.sealing_key));
  BOOST_TEST((sealing_key(old_terms.key_id, 1) == old_terms.sealing_key));
  BOOST_TEST((find(context)->record()->root == context->record()->root));

  keys = Keystore(Principal("Bob"));
  keys.add_cluster_key();
  BOOST_TEST(contains(error_of([&] { find(context, 2); }).message(), "keystores differ"));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_CASE(a_wrapped_record_opens_only_in_its_own_place) {
  struct Renamed final : detail::KeySource {
    const Principal& principal() const override { return name; }
    std::shared_ptr<const detail::Keyring> current() const override { return keys->current(); }
    std::uint64_t generation() const override { return 0; }
    bool changed() const override { return false; }
    void refresh() override {}
    bool refresh_may_block() const override { return false; }
    Principal name{"Carol"};
    std::shared_ptr<detail::KeySource> keys;
  };
  Keystore bob{Principal("Bob")};
  bob.add_cluster_key();
  const auto carol = std::make_shared<Renamed>();
  carol->keys = bob;

  detail::Wrapper wrapper(bob);
  const Record record = EmbeddedDriver().new_record();
  const Bytes wrapped = wrapper.wrap_record(*record, "one");
  BOOST_TEST((wrapper.unwrap_record(wrapped, record->id, "one").root == record->root));
  BOOST_CHECK_THROW(wrapper.unwrap_record(wrapped, record->id, "two"), Error);
  BOOST_CHECK_THROW(wrapper.unwrap_record(wrapped, {}, "one"), Error);
  BOOST_CHECK_THROW(wrapper.unwrap_record(ByteView(wrapped).first(20), record->id, "one"), Error);
  BOOST_CHECK_THROW(detail::Wrapper(carol).unwrap_record(wrapped, record->id, "one"), Error);
  BOOST_CHECK_THROW(wrapper.unwrap_sealing_key(wrapper.wrap_sealing_key(record->root, "a"), "b"),
                    Error);
}

}  // namespace vouch::test
