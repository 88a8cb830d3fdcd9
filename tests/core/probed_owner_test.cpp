// The owner's half of delivery: answering probes, and naming the request that a reply answers.
#include "tests/core/stage.hpp"

namespace vouch::test {
namespace {

ReplyControl control_in(Stage& stage, const RawCaller& raw, Bytes frame) {
  const auto reply = as<Reply>(frame);
  const auto contents = RecordKeys(raw.root, Role::caller, stage.world.dice)
                            .open(reply.header, writable_tail(frame, reply.record));
  if (!contents) throw std::logic_error("the reply is forged");
  return parse_reply_control(contents->control);
}

RequestControl probe_of(std::vector<std::uint64_t> numbers) {
  return {.kind = RequestKind::ping, .awaited = std::move(numbers)};
}

}  // namespace

BOOST_FIXTURE_TEST_SUITE(a_probed_owner, Stage)

BOOST_AUTO_TEST_CASE(says_where_each_number_stands_on_any_loop_and_in_an_ended_context) {
  using enum Standing;
  const RawCaller raw = raw_caller();
  ask(raw.request(2));
  ask(raw.request(3, {}, "slow"));
  new_loop();
  stored(raw.context)->end(world.now());
  const ReplyControl told =
      control_in(*this, raw, ask(raw.request(20, probe_of({2, 3, 4, 9}), "")));
  BOOST_TEST((told.standings == Standings{Standing::answered, running, never_came, never_came}));
  BOOST_TEST(!told.failure);
}

BOOST_AUTO_TEST_CASE(takes_no_list_of_more_than_2048_numbers) {
  const RawCaller raw = raw_caller();
  std::vector<std::uint64_t> numbers;
  for (std::size_t i = 0; i < max_probed_numbers; ++i) numbers.push_back(100 + 2 * i);
  const Bytes longest = raw.request(2, probe_of(numbers), "");
  BOOST_TEST(control_in(*this, raw, ask(longest)).standings.size() == numbers.size());
  numbers.push_back(numbers.back() + 1);
  BOOST_TEST(ask_as(raw, raw.request(3, probe_of(numbers), "")) == "refused: malformed");
}

BOOST_AUTO_TEST_CASE(names_the_request_that_claimed_the_number_and_no_other) {
  const RawCaller raw = raw_caller();
  const Bytes first = raw.request(2, {}, "first", Level::auth_enc);
  BOOST_TEST((control_in(*this, raw, ask(first)).request_tag == request_tag_of(first)));
  const Bytes second = raw.request(2, {}, "second", Level::auth_enc);
  BOOST_TEST((control_in(*this, raw, ask(second)).request_tag == request_tag_of(first)));

  ask(raw.request(4, cancel_of(3), ""));
  BOOST_TEST(!control_in(*this, raw, ask(raw.request(3))).request_tag);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
