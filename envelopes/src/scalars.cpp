#include "envelopes/src/scalars.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdio>

#include "envelopes/internal/durations.hpp"
#include "text/internal/encoding.hpp"

namespace vouch::detail {
namespace {

namespace chrono = std::chrono;

constexpr std::int64_t largest_exact_double = (std::int64_t{1} << 53) - 1;

bool is_decimal_digit(char c) { return c >= '0' && c <= '9'; }

std::uint64_t greatest_of(const Type& integer) {
  return ~std::uint64_t{0} >> (64 - integer.bits + (integer.is_signed ? 1 : 0));
}

void integer_from_text(const Type& type, std::string_view text, CborWriter& out) {
  const bool minus = text.starts_with('-');
  if (minus || text.starts_with('+')) text.remove_prefix(1);
  const std::size_t point = text.find('.');
  if (point != text.npos && text.find_first_not_of('0', point + 1) == text.npos) {
    text = text.substr(0, point);  // "100.0"
  }
  if (text.empty() || !std::ranges::all_of(text, is_decimal_digit)) {
    throw ValueError("should be a whole number, in decimal digits");
  }
  std::uint64_t size = 0;
  const bool fits = std::from_chars(text.begin(), text.end(), size).ec == std::errc();
  const std::uint64_t most = greatest_of(type);
  const std::uint64_t most_below = type.is_signed ? most + 1 : 0;
  if (!fits || size > (minus ? most_below : most)) {
    throw ValueError("is out of range: it must be from " + std::string(type.is_signed ? "-" : "") +
                     std::to_string(most_below) + " to " + std::to_string(most));
  }
  minus ? out.integer(static_cast<std::int64_t>(0 - size)) : out.natural(size);
}

/// For a number that no float can hold: whether that is because it is so near to zero.
bool is_below_one(std::string_view number) {
  const std::size_t mark = std::min(number.find_first_of("eE"), number.size());
  std::string_view exponent = number.substr(std::min(mark + 1, number.size()));
  if (exponent.starts_with('+')) exponent.remove_prefix(1);
  std::int32_t power = 0;
  const auto read = std::from_chars(exponent.begin(), exponent.end(), power);
  if (read.ec == std::errc::result_out_of_range) return exponent.starts_with('-');
  const auto point = static_cast<std::int64_t>(std::min(number.find('.'), mark));
  return point - static_cast<std::int64_t>(number.find_first_of("123456789")) + power <= 0;
}

template <class Float>
double float_from_text(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  Float value = 0;  // from_chars reads NaN, INF and Infinity too
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error == std::errc::invalid_argument || end != text.data() + text.size()) {
    throw ValueError("should be a number");
  }
  if (error == std::errc()) return value;
  if (is_below_one(text)) return text.starts_with('-') ? -0.0 : 0.0;
  throw ValueError(sizeof(Float) == 4 ? "is out of range for a float"
                                      : "is out of range for a double");
}

/// RFC 3339, which is also an xsd:dateTime with a zone.
class TimeText {
 public:
  explicit TimeText(std::string_view text) : rest_(text) {}

  Timestamp read() {
    const chrono::year year(number(4, 9999, "-"));
    const chrono::month month(static_cast<unsigned>(number(2, 12, "-")));
    const chrono::day day(static_cast<unsigned>(number(2, 31, "Tt ")));
    const chrono::year_month_day date(year, month, day);
    if (!date.ok()) fail();
    chrono::seconds time = hours_and_minutes(24);
    if (!skip(":")) fail();
    time += chrono::seconds(number(2, 59));
    const chrono::nanoseconds part = skip(".") ? fraction() : chrono::nanoseconds(0);
    if (time + part > chrono::hours(24)) fail();  // XML Schema lets a day end at 24:00:00
    time += chrono::sys_days(date).time_since_epoch() - zone();
    if (!rest_.empty()) fail();
    return {time, part};
  }

 private:
  [[noreturn]] static void fail() {
    throw ValueError("should be a time like 2030-01-31T12:00:00Z");
  }

  bool skip(std::string_view any_of) {
    if (rest_.empty() || any_of.find(rest_[0]) == any_of.npos) return false;
    rest_.remove_prefix(1);
    return true;
  }

  int number(int digits, int most, std::string_view then = {}) {
    int value = 0;
    for (; digits > 0; --digits, rest_.remove_prefix(1)) {
      if (rest_.empty() || !is_decimal_digit(rest_[0])) fail();
      value = 10 * value + (rest_[0] - '0');
    }
    if (value > most || (!then.empty() && !skip(then))) fail();
    return value;
  }

  chrono::minutes hours_and_minutes(int most_hours) {
    const chrono::hours hours(number(2, most_hours, ":"));
    return hours + chrono::minutes(number(2, 59));
  }

  chrono::nanoseconds fraction() {
    std::int64_t value = 0;
    std::int64_t unit = 100'000'000;
    do {
      const int digit = number(1, 9);
      if (unit == 0 && digit != 0) throw ValueError("is finer than a nanosecond");
      value += digit * unit;
      unit /= 10;
    } while (!rest_.empty() && is_decimal_digit(rest_[0]));
    return chrono::nanoseconds(value);
  }

  chrono::minutes zone() {
    if (rest_.empty()) throw ValueError("needs a time zone, such as Z or +01:00");
    if (skip("Zz")) return {};
    if (skip("-")) return -hours_and_minutes(23);
    if (!skip("+")) fail();
    return hours_and_minutes(23);
  }

  std::string_view rest_;
};

template <class Number>
void put_digits(Buffer& out, Number value) {
  std::array<char, 32> digits;
  out.put(std::string_view(digits.data(), std::to_chars(digits.begin(), digits.end(), value).ptr));
}

}  // namespace

void scalar_from_text(const Type& type, std::string_view text, CborWriter& out) {
  switch (type.kind) {
    case Type::Kind::integer:
      return integer_from_text(type, text, out);
    case Type::Kind::floating:
      return out.floating(type.bits == 32 ? float_from_text<float>(text)
                                          : float_from_text<double>(text));
    case Type::Kind::time:
      return write_timestamp(out, TimeText(text).read());
    case Type::Kind::bytes: {
      Buffer bytes;
      if (!take_base64(bytes, text)) throw ValueError("should be base64");
      check_count(type, bytes.size());
      return out.bytes(bytes.view());
    }
    case Type::Kind::enumeration:
      if (std::ranges::find(type.enumerators, text) == type.enumerators.end()) {
        unknown_enumerator(text);
      }
      return out.name(text);
    default:
      if (type.form == Type::Form::duration) return out.name(time_span_text(parse_time_span(text)));
      return out.name(text);  // both parsers give only UTF-8
  }
}

void check_count(const Type& type, std::size_t count) {
  if (type.form == Type::Form::array) check_array_size(count, type.size);
  if (type.form == Type::Form::variant) check_one_alternative(count);
}

void check_array_size(std::size_t given, std::size_t wanted) {
  if (given == wanted) return;
  throw ValueError("has a length of " + std::to_string(given) + ", and must have one of " +
                   std::to_string(wanted));
}

void check_one_alternative(std::size_t count) {
  if (count == 0) throw ValueError("holds no alternative that this version of its variant has");
  if (count > 1) throw ValueError("holds more than one alternative of its variant");
}

bool put_integer_text(Buffer& out, const Type& type, CborReader& in) {
  const std::uint64_t most = greatest_of(type);
  if (!type.is_signed) {
    const std::uint64_t value = in.natural(most);
    put_digits(out, value);
    return value <= largest_exact_double;
  }
  const auto limit = static_cast<std::int64_t>(most);
  const std::int64_t value = in.integer(-limit - 1, limit);
  put_digits(out, value);
  return value >= -largest_exact_double && value <= largest_exact_double;
}

void put_float_text(Buffer& out, const Type& type, double value) {
  if (value == 0 && std::signbit(value)) return out.put("-0.0");  // many read "-0" as an integer
  const bool narrow = type.bits == 32 && std::abs(value) <= std::numeric_limits<float>::max();
  narrow ? put_digits(out, static_cast<float>(value)) : put_digits(out, value);
}

void put_time_text(Buffer& out, CborReader& in) {
  const Timestamp time = read_timestamp(in);
  const auto days = chrono::floor<chrono::days>(time.seconds);
  const chrono::year_month_day date{chrono::sys_days(days)};
  const auto second = static_cast<int>((time.seconds - days).count());
  std::array<char, 80> text;
  const int size = std::snprintf(text.data(), text.size(), "%04d-%02u-%02uT%02d:%02d:%02d.%09d",
                                 static_cast<int>(date.year()), static_cast<unsigned>(date.month()),
                                 static_cast<unsigned>(date.day()), second / 3600, second / 60 % 60,
                                 second % 60, static_cast<int>(time.fraction.count()));
  std::string_view written(text.data(), static_cast<std::size_t>(size));
  while (written.ends_with("000")) written.remove_suffix(3);
  if (written.ends_with('.')) written.remove_suffix(1);
  out.put(written);
  out.put_u8('Z');
}

const Field* find_field(const std::vector<Field>& fields, std::string_view name) {
  const auto found = std::ranges::find(fields, name, &Field::name);
  return found == fields.end() ? nullptr : &*found;
}

CborReader arguments_in(ByteView call) {
  CborReader in(call);
  in.allow_one_more();
  in.begin_array();
  in.name();
  in.allow_one_more();
  return in;
}

}  // namespace vouch::detail
