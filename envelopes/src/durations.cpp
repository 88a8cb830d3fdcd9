#include "envelopes/internal/durations.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <span>

#include "vouch/envelopes/detail/cbor.hpp"

namespace vouch::detail {
namespace {

/// It lasts `seconds` / `per_second` seconds, and one of the two is 1. A month has no length.
struct TimeUnit {
  std::string_view name;
  std::uint64_t seconds = 1;
  std::uint64_t per_second = 1;
};

constexpr std::uint64_t seconds_per_day = 86'400;
constexpr auto plain_units = std::to_array<TimeUnit>({{"y", 365 * seconds_per_day},
                                                      {"d", seconds_per_day},
                                                      {"h", 3600},
                                                      {"m", 60},
                                                      {"s"},
                                                      {"ms", 1, 1000},
                                                      {"us", 1, 1'000'000},
                                                      {"ns", 1, nanoseconds_per_second}});
constexpr auto xsd_date_units =
    std::to_array<TimeUnit>({{"Y", 0}, {"M", 0}, {"D", seconds_per_day}});
constexpr auto xsd_time_units = std::to_array<TimeUnit>({{"H", 3600}, {"M", 60}, {"S"}});

class TimeSpanText {
 public:
  TimeSpan read(std::string_view text) {
    span_.negative = text.starts_with('-');
    if (span_.negative) text.remove_prefix(1);
    if (!text.starts_with('P')) {
      add_terms(text, plain_units);
      return span_;
    }
    text.remove_prefix(1);
    const std::size_t time = text.find('T');
    if (time != 0) add_terms(text.substr(0, time), xsd_date_units);
    if (time != text.npos) add_terms(text.substr(time + 1), xsd_time_units);
    return span_;
  }

 private:
  static constexpr std::string_view number_characters = "0123456789.";

  [[noreturn]] static void fail() {
    throw ValueError("should be a length of time, like 5s, 250ms or 1h30m");
  }
  [[noreturn]] static void too_long() { throw ValueError("is too long a time"); }
  [[noreturn]] static void too_fine() { throw ValueError("is finer than a nanosecond"); }

  /// At least one number with its unit, and the larger units first.
  void add_terms(std::string_view text, std::span<const TimeUnit> units) {
    do {
      const std::string_view number = text.substr(0, text.find_first_not_of(number_characters));
      text.remove_prefix(number.size());
      const std::string_view name = text.substr(0, text.find_first_of(number_characters));
      text.remove_prefix(name.size());
      const auto unit = std::ranges::find(units, name, &TimeUnit::name);
      if (unit == units.end()) fail();
      add_term(number, *unit);
      units = {unit + 1, units.end()};
    } while (!text.empty());
  }

  void add_term(std::string_view number, const TimeUnit& unit) {
    if (number.empty() || number == "." || std::ranges::count(number, '.') > 1) fail();
    const std::size_t point = std::min(number.find('.'), number.size());
    std::uint64_t whole = 0;
    if (point > 0 &&
        std::from_chars(number.data(), number.data() + point, whole).ec != std::errc()) {
      too_long();
    }
    const std::uint64_t billionths =
        billionths_in(number.substr(std::min(point + 1, number.size())));
    if (unit.seconds == 0 && (whole != 0 || billionths != 0)) {
      throw ValueError("counts years or months, which have no fixed length");
    }
    if (billionths % unit.per_second != 0) too_fine();

    const std::uint64_t nanoseconds =
        span_.nanoseconds + billionths / unit.per_second * unit.seconds +
        whole % unit.per_second * (nanoseconds_per_second / unit.per_second);
    span_.nanoseconds = static_cast<std::uint32_t>(nanoseconds % nanoseconds_per_second);
    add_seconds(nanoseconds / nanoseconds_per_second, 1);
    add_seconds(whole / unit.per_second, unit.seconds);
  }

  static std::uint64_t billionths_in(std::string_view decimals) {
    std::uint64_t billionths = 0;
    std::uint64_t worth = nanoseconds_per_second;
    for (const char digit : decimals) {
      worth /= 10;
      if (worth == 0 && digit != '0') too_fine();
      billionths += worth * static_cast<std::uint64_t>(digit - '0');
    }
    return billionths;
  }

  void add_seconds(std::uint64_t count, std::uint64_t each) {
    if (each != 0 && count > (UINT64_MAX - span_.seconds) / each) too_long();
    span_.seconds += count * each;
  }

  TimeSpan span_;
};

std::string decimal_seconds(TimeSpan span) {
  std::string text = std::to_string(span.seconds);
  if (span.nanoseconds == 0) return text;
  text += '.' + std::to_string(nanoseconds_per_second + span.nanoseconds).substr(1);
  text.resize(text.find_last_not_of('0') + 1);
  return text;
}

}  // namespace

TimeSpan parse_time_span(std::string_view text) { return TimeSpanText().read(text); }

std::string time_span_text(TimeSpan span) {
  return (span.negative ? "-" : "") + decimal_seconds(span) + "s";
}

std::string time_span_for_xml(TimeSpan span) {
  return (span.negative ? "-PT" : "PT") + decimal_seconds(span) + "S";
}

}  // namespace vouch::detail
