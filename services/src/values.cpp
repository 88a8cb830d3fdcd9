// The parts of the value codecs that need not be templates.
#include <cmath>

#include "core/src/text.hpp"
#include "vouch/services/detail/containers.hpp"

namespace vouch::detail {
namespace {

constexpr std::int64_t first_second_of_year_1 = -62'135'596'800;
constexpr std::int64_t last_second_of_year_9999 = 253'402'300'799;

void check_year(std::int64_t seconds) {
  if (seconds < first_second_of_year_1 || seconds > last_second_of_year_9999) {
    throw ValueError("is outside the years 1 to 9999");
  }
}

}  // namespace

void Codec<float>::read(CborReader& in, float& value) {
  const double wide = in.floating();
  value = static_cast<float>(wide);
  if (std::isinf(value) && !std::isinf(wide)) throw ValueError("is out of range for a float");
}

void Codec<Principal>::write(CborWriter& out, const Principal& value) {
  if (value.empty()) throw ValueError("is a Principal with no name");
  out.name(value.name());
}

void Codec<Principal>::read(CborReader& in, Principal& value) {
  const std::string_view name = in.name();
  try {
    value = Principal(name);
  } catch (const Error& error) {
    throw ValueError("is wrong: " + error.message());
  }
}

void write_timestamp(CborWriter& out, Timestamp time) {
  check_year(time.seconds.count());
  out.allow_one_more();
  out.begin_array(2);
  out.integer(time.seconds.count());
  out.integer(time.fraction.count());
}

Timestamp read_timestamp(CborReader& in) {
  using Range = std::numeric_limits<std::int64_t>;
  in.allow_one_more();
  if (in.begin_array() != 2) throw ValueError("should be a time: seconds and nanoseconds");
  const Timestamp time{std::chrono::seconds(in.integer(Range::min(), Range::max())),
                       std::chrono::nanoseconds(in.integer(0, 999'999'999))};
  check_year(time.seconds.count());
  return time;
}

void unknown_enumerator(std::string_view name) {
  throw ValueError("is " + quote(name) + ", which is not one of its enum's values");
}

void read_fields(CborReader& in, const std::string_view* names, std::span<FieldTarget> targets) {
  for (std::size_t left = in.begin_map(); left > 0; --left) {
    const std::string_view name = in.name();
    const auto index =
        static_cast<std::size_t>(std::find(names, names + targets.size(), name) - names);
    within(name, [&] {
      if (index == targets.size()) return in.skip();  // a later version's field
      if (std::exchange(targets[index].seen, true)) throw ValueError("is given twice");
      targets[index].read(in, targets[index].value);
    });
  }
  in.end();
  for (std::size_t i = 0; i < targets.size(); ++i) {
    if (targets[i].seen || targets[i].is_optional) continue;
    within(names[i], [] { throw ValueError("is missing"); });
  }
}

}  // namespace vouch::detail
