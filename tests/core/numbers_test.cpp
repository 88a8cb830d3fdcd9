// NumberSet, ReplayRecord and the correspondence checker, each by itself.
#include <set>

#include "tests/core/stage.hpp"

namespace vouch::test {

BOOST_AUTO_TEST_SUITE(numbers)

BOOST_AUTO_TEST_CASE(a_number_set_agrees_with_a_plain_set) {
  Dice dice(1);
  for (int round = 0; round < 200; ++round) {
    NumberSet numbers;
    std::set<std::uint64_t> model{0};
    for (int i = 0; i < 25; ++i) {
      const std::uint64_t first = dice.below(90);
      const Range range{first, dice.one_in(8) ? dice.below(90) : first + dice.below(6)};
      numbers.add(range);
      for (std::uint64_t n = range.first; n < range.end; ++n) model.insert(n);
    }
    std::size_t runs = 0;
    bool agrees = true;
    for (std::uint64_t n = 1; n < 100; ++n) {
      agrees = agrees && numbers.contains(n) == model.contains(n);
      runs += model.contains(n) && !model.contains(n - 1) ? 1 : 0;
    }
    BOOST_TEST((agrees && numbers.range_count() == runs));
  }
}

BOOST_AUTO_TEST_CASE(acks_take_turns_over_more_ranges_than_one_holds) {
  NumberSet numbers;
  for (std::uint64_t n = 2; n <= 80; n += 2) numbers.add({n, n + 1});
  std::set<std::uint64_t> acked;
  for (int turn = 0; turn < 3; ++turn) {
    const Ack ack = numbers.next_ack();
    BOOST_TEST((ack.floor == 1 && ack.ranges.size() == Ack::max_ranges));
    for (const Range& range : ack.ranges) acked.insert(range.first);
  }
  BOOST_TEST(acked.size() == 40U);
  numbers.add({1, 80});
  BOOST_TEST((numbers.next_ack().floor == 81 && numbers.next_ack().ranges.empty()));
}

BOOST_AUTO_TEST_CASE(a_replay_record_follows_a_number_from_its_claim_to_its_ack) {
  using enum Claim::State;
  ReplayRecord record;
  BOOST_TEST((record.claim(0).state == acked));
  BOOST_TEST((record.claim(7).state == won && record.claim(3).state == won));
  BOOST_TEST((record.claim(7).state == running && record.any_running()));
  record.finish(7, true, Buffer(bytes_of("seven")));
  record.finish(3, false, Buffer(bytes_of("no")));
  BOOST_TEST((record.claim(7).state == ran && record.claim(3).state == not_run));
  BOOST_TEST((record.reply_bytes() == 7 && !record.any_running()));
  record.shrink_replies_to(6);
  BOOST_TEST((record.claim(3).state == not_run && record.claim(3).reply.empty()));
  BOOST_TEST(text_of(record.claim(7).reply.view()) == "seven");
  record.acknowledge(Ack{8});
  BOOST_TEST((record.claim(7).state == acked && record.claim(5).state == acked));
  BOOST_TEST(record.reply_bytes() + record.size() == 0U);
}

BOOST_AUTO_TEST_CASE(a_number_that_is_acked_while_it_runs_keeps_no_reply_and_stays_used) {
  ReplayRecord record;
  record.claim(5);
  record.acknowledge(Ack{1, {{5, 6}}});
  record.finish(5, true, Buffer(bytes_of("late")));
  BOOST_TEST((record.reply_bytes() == 0 && record.claim(5).state == Claim::State::acked));
}

BOOST_AUTO_TEST_CASE(a_replay_record_stays_bounded_under_any_acks_and_numbers) {
  constexpr std::uint64_t most = StoredContext::max_open_numbers;
  ReplayRecord record;
  for (std::uint64_t n = 1; n <= most; ++n) record.claim(2 * n);
  BOOST_TEST(error_of([&] { record.claim(1); }).code() == Code::overloaded);
  for (std::uint64_t n = most; n < 3 * most; ++n) record.acknowledge(Ack{1, {{4 * n, 4 * n + 1}}});
  BOOST_TEST(record.size() == 2 * most);
  record.acknowledge(Ack{UINT64_MAX});
  BOOST_TEST((record.size() == 0 && record.claim(UINT64_MAX).state == Claim::State::won));
  BOOST_TEST((record.claim(UINT64_MAX).state == Claim::State::running));
}

BOOST_AUTO_TEST_CASE(the_checker_wants_a_distinct_earlier_begin_with_the_same_label) {
  using enum Observer::Kind;
  const Principal alice("Alice");
  const Principal bob("Bob");
  const RecordHeader tag{1};
  const RecordHeader other_tag{2};
  const ByteView pay = bytes_of("pay");
  Correspondence checker;
  checker.observe({end_request, alice, bob, "Bank", tag, pay});
  checker.observe({begin_request, alice, bob, "Bank", tag, pay});
  checker.observe({end_reply, alice, bob, "Bank", tag, pay});
  checker.observe({end_request, bob, bob, "Bank", tag, pay});
  checker.observe({end_request, alice, alice, "Bank", tag, pay});
  checker.observe({end_request, alice, bob, "Shop", tag, pay});
  checker.observe({end_request, alice, bob, "Bank", other_tag, pay});
  checker.observe({end_request, alice, bob, "Bank", tag, {}});
  BOOST_TEST((checker.violations.size() == 7 && checker.matched == 0));
  checker.observe({end_request, alice, bob, "Bank", tag, pay});
  checker.observe({end_request, alice, bob, "Bank", tag, pay});
  BOOST_TEST((checker.violations.size() == 8 && checker.matched == 1));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
