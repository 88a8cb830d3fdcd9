// No implicit conversion changes a value on its way between a caller and a handler.
#include "tests/services/served.hpp"

namespace fitting {

using namespace vouch;
using namespace vouch::test;
using detail::fits_in;
namespace chrono = std::chrono;

constexpr std::int64_t wraps_to_5 = 4'294'967'301;

static_assert(fits_in<int>(INT64_C(-2147483648)) && !fits_in<int>(INT64_C(2147483648)));
static_assert(!fits_in<unsigned>(-1) && !fits_in<std::int64_t>(UINT64_MAX) &&
              fits_in<std::uint8_t>('a'));
static_assert(fits_in<int>(3.0) && !fits_in<int>(2.5) && !fits_in<unsigned>(-1.0));
static_assert(fits_in<std::int64_t>(-0x1p63) && !fits_in<std::int64_t>(0x1p63));
static_assert(fits_in<double>(INT64_C(1) << 60) && !fits_in<double>(INT64_MAX) &&
              !fits_in<float>(16'777'217));
static_assert(fits_in<float>(0.1) && !fits_in<float>(-1e300));
static_assert(fits_in<float>(std::numeric_limits<double>::infinity()) && fits_in<bool>(4));
static_assert(!fits_in<int>(Defaulted<std::int64_t>(wraps_to_5)));
static_assert(fits_in<std::optional<int>>(std::nullopt) &&
              !fits_in<std::optional<int>>(std::optional(wraps_to_5)));
static_assert(fits_in<chrono::nanoseconds>(chrono::years(-292)) &&
              !fits_in<chrono::nanoseconds>(chrono::years(-293)));
static_assert(!fits_in<chrono::sys_time<chrono::nanoseconds>>(chrono::sys_days::max()));
static_assert(!fits_in<std::tuple<int, int>>(std::pair(1, wraps_to_5)));

using Wide = Single<std::int64_t(std::int64_t)>;

struct Narrow {
  int take(int value) const { return value + offset; }
  int offset = 0;
};

int narrow_function(Call& /*call*/, int value) noexcept { return value; }

template <class... Handler>
void check_takes_only_an_int(Handler... handler) {
  Served<Wide> f;
  f.handlers.on(&Wide::run, std::move(handler)...);
  const Wide wide = f.open();
  BOOST_TEST(f.wait(wide.run(-7)) == -7);
  const Error error = f.failure(wide.run(wraps_to_5));
  BOOST_TEST(is_error(error, Code::invalid_argument, Outcome::not_executed));
  BOOST_TEST(contains(error.message(), "'value' does not fit the type that the handler takes"));
}

BOOST_AUTO_TEST_SUITE(conversions)

BOOST_AUTO_TEST_CASE(a_handler_does_not_run_with_a_value_that_its_parameter_cannot_hold) {
  const Narrow narrow;
  check_takes_only_an_int([](int value) { return value; });
  check_takes_only_an_int(narrow_function);
  check_takes_only_an_int(&Narrow::take, &narrow);
  check_takes_only_an_int(std::bind_front(&Narrow::take, &narrow));
  check_takes_only_an_int([](auto& /*call*/, int value) { return value; });
  check_takes_only_an_int(blocking([](std::optional<int> value) { return value.value_or(0); }));
  check_takes_only_an_int([](const int& value) -> Task<int> {
    co_await pause_for(1ms);
    co_return value;
  });
}

BOOST_FIXTURE_TEST_CASE(an_auto_parameter_gets_the_contracts_own_type, Served<Wide>) {
  handlers.on(&Wide::run, [](Call& /*call*/, auto value) { return std::max(value, wraps_to_5); });
  BOOST_TEST(wait(open().run(wraps_to_5 + 1)) == wraps_to_5 + 1);
}

using Small = Single<int(int)>;

BOOST_FIXTURE_TEST_CASE(a_callers_argument_that_does_not_fit_never_leaves, Served<Small>) {
  handlers.on(&Small::run, [](int value) { return value; });
  const Small small = open();
  const Result<int> refused = wait(small.run.try_call(wraps_to_5));
  BOOST_TEST(is_error(refused.error(), Code::invalid_argument, Outcome::not_executed));
  BOOST_TEST(contains(refused.error().message(), "'value' does not fit"));
  BOOST_TEST(failure(small.run(2.5)).code() == Code::invalid_argument);
  BOOST_TEST(failure(small.run(std::atomic(wraps_to_5))).code() == Code::invalid_argument);

  struct {
    unsigned bits : 3;
  } packed{5};
  BOOST_TEST(wait(small.run(packed.bits)) + wait(small.run({})) + wait(small.run({2})) == 7);
  BOOST_TEST(wait(small.run(std::string("four").size())) == 4);
}

using Paired = Single<int(std::pair<std::string, int>)>;

BOOST_FIXTURE_TEST_CASE(so_does_an_item_of_a_pair, Served<Paired>) {
  handlers.on(&Paired::run,
              [](const std::pair<std::string_view, short>& pair) { return pair.second; });
  const Paired paired = open();
  BOOST_TEST(wait(paired.run({"a", 5})) == 5);
  BOOST_TEST(contains(failure(paired.run({"a", wraps_to_5})).message(), "that the contract gives"));
  BOOST_TEST(contains(failure(paired.run({"a", 70'000})).message(), "that the handler takes"));
}

template <class Handler>
void check_gives_only_an_int(Handler handler) {
  Served<Small> f;
  f.handlers.on(&Small::run, handler);
  const Small small = f.open();
  BOOST_TEST(f.wait(small.run(0)) == 0);
  BOOST_TEST(is_error(f.failure(small.run(1)), Code::invalid_argument, Outcome::executed));
}

BOOST_AUTO_TEST_CASE(a_result_that_does_not_fit_is_an_error) {
  check_gives_only_an_int([](int times) { return times * wraps_to_5; });
  check_gives_only_an_int([](int times) -> Task<double> { co_return times * 0.5; });
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace fitting
