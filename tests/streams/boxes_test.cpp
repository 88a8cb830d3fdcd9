// The parts of a stream that know nothing of calls: the outbox, the inbox, the budget and the
// bytes.
#include <list>

#include "core/internal/stream/inbox.hpp"
#include "tests/support/checks.hpp"

namespace vouch::test {
namespace {

namespace parts = detail::stream;

std::shared_ptr<parts::StreamBudget> budget_of(StreamLimits limits) {
  return std::make_shared<parts::StreamBudget>(limits);
}

/// An item that takes `size` bytes, with its head.
detail::Buffer item_of(std::size_t size, char fill = 'x') {
  detail::Buffer item;
  item.put_field(std::string(size - parts::item_head_size, fill));
  return item;
}

struct Boxes {
  static constexpr std::size_t window = 10'000;

  Boxes() { out.open(in.credit(), 1000); }

  bool write(std::size_t size, char fill = 'x') {
    const bool fits = out.make_room(size);
    if (fits) out.put(item_of(size, fill));
    return fits;
  }
  std::string read() {
    const auto size = in.next_size();
    if (!size) return "nothing";
    detail::Buffer spare;
    std::string item(text_of(in.next(*size, spare)));
    in.pop(item.size());
    return item;
  }
  void carry() {
    while (const auto batch = out.batch(in.batches())) in.accept(*batch);
    in.note_waiting(out.waiting());
    in.renew_credit();
    out.confirm({in.credit(), in.batches(), in.items_read(), {}});
  }

  parts::Seat seat{budget_of({}), Principal("Alice"), 0};
  parts::Inbox in{seat, window, 50'000, true};
  parts::Outbox out{seat, window};
};

}  // namespace

BOOST_AUTO_TEST_SUITE(boxes)

BOOST_FIXTURE_TEST_CASE(small_items_share_a_batch_which_is_fixed_when_it_is_first_sent, Boxes) {
  write(10);
  write(20);
  BOOST_TEST(out.batch(0)->data.size() == 30U);
  write(2500);
  BOOST_TEST(out.batch(0)->data.size() == 30U);
  BOOST_TEST(!out.batch(2));  // not before the one ahead of it
  BOOST_TEST(out.batch(1)->data.size() == 1000U);
  BOOST_TEST(out.next_number() == 4U);
  out.finish();
  BOOST_TEST(!out.batch(2)->end);
  BOOST_TEST(out.batch(3)->end->items == 3U);
}

BOOST_FIXTURE_TEST_CASE(batches_in_any_order_and_twice_give_each_item_once_and_in_order, Boxes) {
  write(998, 'a');  // so that the next item's head spans two batches
  write(5, 'b');
  write(1500, 'c');
  out.finish();
  const std::array batches{*out.batch(0), *out.batch(1), *out.batch(2)};
  for (const int n : {2, 1, 2}) in.accept(batches.at(n));
  BOOST_TEST(read() == "nothing");
  BOOST_TEST(in.end() == nullptr);
  for (const int n : {0, 0, 1}) in.accept(batches.at(n));
  BOOST_TEST(read() == std::string(994, 'a'));
  BOOST_TEST(read() == "b");
  BOOST_TEST(read() == std::string(1496, 'c'));
  BOOST_TEST(read() == "nothing");
  BOOST_TEST(in.end()->items == 3U);
}

BOOST_FIXTURE_TEST_CASE(a_larger_item_enters_only_an_empty_window, Boxes) {
  BOOST_TEST(write(100));
  BOOST_TEST(!write(30'000));
  carry();
  BOOST_TEST(!write(30'000));
  read();
  carry();
  BOOST_TEST(write(30'000));
  carry();
  BOOST_TEST(!write(5));
  read();
  carry();
  BOOST_TEST(in.credit() == 30'100 + window);
  BOOST_TEST(out.delivered() == 2U);
}

BOOST_FIXTURE_TEST_CASE(a_batch_that_breaks_a_rule_is_refused_and_changes_nothing, Boxes) {
  const Bytes data(6000);
  const auto refusal = [&](const parts::Batch& batch) {
    return error_of([&] { in.accept(batch); }).message();
  };
  in.accept({5, data, {}});
  BOOST_TEST(contains(refusal({0, data, {}}), "beyond its credit"));
  BOOST_TEST(contains(refusal({64, {}, parts::BatchEnd{}}), "too far ahead"));
  BOOST_TEST(contains(refusal({4, {}, parts::BatchEnd{}}), "cannot be the last"));
  in.accept({7, {}, parts::BatchEnd{}});
  BOOST_TEST(contains(refusal({8, bytes_of("x"), {}}), "does not fit the last"));
  BOOST_TEST(!in.has(0));

  write(10);
  BOOST_TEST(error_of([&] { out.confirm({0, 1, 0, {}}); }).code() == Code::malformed);
  BOOST_TEST(error_of([&] { out.confirm({0, 0, 2, {}}); }).code() == Code::malformed);
}

BOOST_FIXTURE_TEST_CASE(an_item_over_the_limit_gets_no_credit_and_is_not_waited_for, Boxes) {
  in.note_waiting({0, 60'000});
  in.renew_credit();
  BOOST_TEST(in.credit() == window);
  in.accept({0, item_of(60'000).view().first(10), {}});
  BOOST_TEST(error_of([&] { read(); }).code() == Code::too_large);
}

BOOST_AUTO_TEST_CASE(stalled_streams_with_default_limits_leave_room_for_more) {
  const auto budget = budget_of({});
  const StreamLimits& limits = budget->limits;
  std::list<parts::Seat> seats;
  for (int i = 0; i < 11'000; ++i) {
    parts::Seat& seat = seats.emplace_back(budget, Principal("Alice"), 0);
    for (int way = 0; way < 2 && i < 1000; ++way) {
      const std::size_t held = seat.resize(4096, parts::busy_window, limits.window);
      BOOST_TEST_REQUIRE(held >= (i == 0 ? limits.window : parts::busy_window));
    }
  }
  BOOST_TEST(seats.back().resize(4096, 16 << 20) == 16U << 20);
  BOOST_TEST(seats.back().resize(4096, limits.bytes_per_principal) == 4096U);
  BOOST_TEST(budget->usage().bytes <= limits.bytes_per_principal);
  seats.clear();
  BOOST_TEST(budget->usage().bytes + budget->usage().streams == 0U);
}

BOOST_AUTO_TEST_CASE(a_crowded_budget_gets_back_what_a_large_item_took) {
  constexpr std::size_t size = 2 << 20;
  const auto budget = budget_of({.bytes = 3 << 20});
  parts::Seat seat(budget, Principal("Alice"), 0);
  parts::Inbox in(seat, 4 << 20, size, true);
  in.note_waiting({0, size});
  in.renew_credit();
  BOOST_TEST(in.credit() == size);
  const detail::Buffer item = item_of(size);
  in.accept({0, item.view(), {}});
  in.pop(in.next_size().value());
  in.renew_credit();
  BOOST_TEST(budget->usage().bytes < size / 10);
}

BOOST_AUTO_TEST_CASE(steps_have_the_bytes_that_the_protocol_gives) {
  const parts::StreamId id{{1, 1, 1, 1, 1, 1, 1, 1},
                           {2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2}};
  const parts::StepRequest send{
      id, {3, 4, 5, {6, 7}}, parts::Batch{8, bytes_of("a"), {{9, {}, {}}}}};
  const Bytes expected = from_hex(
      "010101010101010102020202020202020202020202020202"
      "00000024000000000000000300000000000000040000000000000005000000000000000600000007"
      "00000000000000080000000161000000000000000900000000");
  BOOST_TEST(write_step_request(detail::RequestKind::stream_send, send).to_bytes() == expected);
  const auto read = parts::parse_step_request(detail::RequestKind::stream_send, expected);
  BOOST_TEST((read.id == id && read.tally == send.tally && read.batch->end->items == 9));

  const parts::OpenRequest open{{false, true},
                                {1, 4096, std::chrono::seconds(1)},
                                std::chrono::milliseconds(2),
                                bytes_of("c")};
  BOOST_TEST(write_open_request(open).to_bytes() ==
             from_hex("02000000000000000200000010000000000000000100001000000003e863"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
