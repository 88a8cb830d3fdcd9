#include "vouch/envelopes/detail/cbor.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <limits>

#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

constexpr std::uint8_t cbor_false = 0xf4;
constexpr std::uint8_t cbor_true = 0xf5;
constexpr std::uint8_t cbor_null = 0xf6;
constexpr std::uint8_t cbor_half = 0xf9;
constexpr std::uint8_t cbor_single = 0xfa;
constexpr std::uint8_t cbor_double = 0xfb;

constexpr std::array<const char*, 8> major_names = {
    "an integer", "an integer", "bytes", "text", "a list", "a map", "a tag", "a simple value"};

/// RFC 8949, appendix D.
double from_half(std::uint64_t bits) {
  const int exponent = static_cast<int>(bits >> 10 & 0x1f);
  const auto mantissa = static_cast<double>(bits & 0x3ff);
  double value = std::ldexp(exponent == 0 ? mantissa : mantissa + 1024, std::max(exponent, 1) - 25);
  if (exponent == 31) value = mantissa == 0 ? INFINITY : NAN;
  return (bits & 0x8000) != 0 ? -value : value;
}

[[noreturn]] void out_of_range(const std::string& least, const std::string& most) {
  throw ValueError("is out of range: it must be from " + least + " to " + most);
}

constexpr std::int64_t first_second_of_year_1 = -62'135'596'800;
constexpr std::int64_t last_second_of_year_9999 = 253'402'300'799;

void check_year(std::int64_t seconds) {
  if (seconds < first_second_of_year_1 || seconds > last_second_of_year_9999) {
    throw ValueError("is outside the years 1 to 9999");
  }
}

}  // namespace

void ValueError::inside_field(std::string_view name) {
  place_.insert(0, printable(name, 64) + (place_.empty() || place_[0] == '[' ? "" : "."));
}

void ValueError::inside_item(std::size_t index) {
  place_.insert(0, "[" + std::to_string(index) + (place_.empty() || place_[0] == '[' ? "]" : "]."));
}

Error ValueError::to_error(std::string_view whole) const {
  const std::string subject = place_.empty() ? "the value" : quote(place_);
  return {code_, "in " + std::string(whole) + ", " + subject + " " + problem_};
}

void Nesting::too_deep() { throw ValueError("is nested more than 64 deep", Code::too_large); }

void CborWriter::long_head(std::uint8_t first, std::uint64_t value) {
  const int width = value <= 0xff ? 0 : value <= 0xffff ? 1 : value <= 0xffffffff ? 2 : 3;
  out_.put_u8(static_cast<std::uint8_t>(first | (24 + width)));
  if (width == 0) return out_.put_u8(static_cast<std::uint8_t>(value));
  if (width == 1) return out_.put_u16(static_cast<std::uint16_t>(value));
  if (width == 2) return out_.put_u32(static_cast<std::uint32_t>(value));
  out_.put_u64(value);
}

void CborWriter::floating(double value) {
  out_.put_u8(cbor_double);
  out_.put_u64(std::bit_cast<std::uint64_t>(value));
}

void CborWriter::text(std::string_view value) {
  if (!is_utf8(value)) throw ValueError("is not UTF-8; use vouch::Bytes for raw bytes");
  name(value);
}

void CborReader::cut_short() { throw ValueError("is cut short", Code::malformed); }

Major CborReader::peek() const {
  if (in_.done()) cut_short();
  return static_cast<Major>(in_.peek() >> 5);
}

void CborReader::mismatch(const char* expected) const {
  const char* found = major_names[static_cast<int>(peek())];
  if (in_.peek() == cbor_null) found = "null";
  if (in_.peek() == cbor_false || in_.peek() == cbor_true) found = "a boolean";
  if (in_.peek() >= cbor_half && in_.peek() <= cbor_double) found = "a floating-point number";
  throw ValueError(std::string("should be ") + expected + ", but is " + found);
}

std::uint64_t CborReader::long_head(Major expected) {
  if (peek() != expected) mismatch(major_names[static_cast<int>(expected)]);
  const int low = in_.u8() & 31;
  if (low > 27) throw ValueError("has an indefinite length or a reserved head", Code::malformed);
  std::uint64_t value = 0;
  for (const std::uint8_t byte : take(std::uint64_t{1} << (low - 24))) value = value << 8 | byte;
  return value;
}

bool CborReader::null() {
  if (peek() != Major::simple || in_.peek() != cbor_null) return false;
  in_.u8();
  return true;
}

bool CborReader::boolean() {
  if (peek() != Major::simple || (in_.peek() != cbor_false && in_.peek() != cbor_true)) {
    mismatch("a boolean");
  }
  return in_.u8() == cbor_true;
}

std::uint64_t CborReader::natural(std::uint64_t most) {
  const bool negative = peek() == Major::negative;
  const std::uint64_t value = negative ? 0 : head(Major::natural);
  if (negative || value > most) out_of_range("0", std::to_string(most));
  return value;
}

std::int64_t CborReader::integer(std::int64_t least, std::int64_t most) {
  const bool negative = peek() == Major::negative;
  const std::uint64_t argument = head(negative ? Major::negative : Major::natural);
  const auto value = static_cast<std::int64_t>(negative ? ~argument : argument);
  if ((value < 0) != negative || value < least || value > most) {
    out_of_range(std::to_string(least), std::to_string(most));
  }
  return value;
}

double CborReader::floating() {
  if (peek() == Major::natural) return static_cast<double>(head(Major::natural));
  if (peek() == Major::negative) return -1 - static_cast<double>(head(Major::negative));
  switch (in_.peek()) {
    case cbor_half:
      return from_half(head(Major::simple));
    case cbor_single:
      return std::bit_cast<float>(static_cast<std::uint32_t>(head(Major::simple)));
    case cbor_double:
      return std::bit_cast<double>(head(Major::simple));
    default:
      mismatch("a number");
  }
}

std::string_view CborReader::text() {
  const std::string_view value = name();
  if (!is_utf8(value)) throw ValueError("is not UTF-8");
  return value;
}

void CborReader::skip() {
  const Major major = peek();
  const std::uint64_t argument = head(major);
  if (major == Major::bytes || major == Major::text) take(argument);
  if (major < Major::array || major == Major::simple) return;
  enter();
  const std::size_t items = major == Major::tag ? 1 : count(argument);
  for (std::size_t left = major == Major::map ? 2 * items : items; left > 0; --left) skip();
  end();
}

void CborReader::skip_head() {
  const Major major = peek();
  const std::uint64_t argument = head(major);
  if (major == Major::bytes || major == Major::text) take(argument);
}

void CborReader::charge(std::size_t count, std::size_t size) {
  if (count > budget_ / size) {
    throw ValueError("would take more than 256 MiB of memory", Code::too_large);
  }
  budget_ -= count * size;
}

void CborReader::expect_end() const {
  if (!in_.done()) throw ValueError("has bytes after its end", Code::malformed);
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

}  // namespace vouch::detail
