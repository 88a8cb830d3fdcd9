// CBOR (RFC 8949), straight between values and bytes. Not public API.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "vouch/core/detail/buffer.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {

/// Lists, maps and structs inside one another, in one argument or result.
inline constexpr int max_depth = 64;
/// The memory that one message's lists and maps may take once they are read, not counting text.
inline constexpr std::size_t max_decoded_bytes = std::size_t{256} << 20;

/// What is wrong with a value. Its place grows as the error leaves the values around it.
class ValueError : public std::exception {
 public:
  explicit ValueError(std::string problem, Code code = Code::invalid_argument)
      : problem_(std::move(problem)), code_(code) {}

  void inside_field(std::string_view name);
  void inside_item(std::size_t index);
  /// `whole` is "the arguments" or "the result".
  Error to_error(std::string_view whole) const;
  const char* what() const noexcept override { return problem_.c_str(); }

 private:
  std::string place_;
  std::string problem_;
  Code code_;
};

/// Runs `step`, and names the field or item in any ValueError that leaves it.
template <class Place, class Step>
void within(Place place, Step&& step) {
  try {
    step();
  } catch (ValueError& error) {
    if constexpr (std::is_integral_v<Place>) {
      error.inside_item(place);
    } else {
      error.inside_field(place);
    }
    throw;
  }
}

enum class Major : std::uint8_t { natural, negative, bytes, text, array, map, tag, simple };

/// Counts the containers that are open. Each begin_array() or begin_map() needs an end().
class Nesting {
 public:
  void end() { --depth_; }
  /// The next container is part of the message, and not of a value.
  void allow_one_more() { --depth_; }

 protected:
  void enter() {
    if (++depth_ > max_depth) too_deep();
  }

 private:
  [[noreturn]] static void too_deep();
  int depth_ = 0;
};

/// Throws ValueError.
class CborWriter : public Nesting {
 public:
  explicit CborWriter(Buffer& out) : out_(out) {}

  void null() { out_.put_u8(0xf6); }
  void boolean(bool value) { out_.put_u8(value ? 0xf5 : 0xf4); }
  void natural(std::uint64_t value) { head(Major::natural, value); }
  void integer(std::int64_t value) {
    const auto bits = static_cast<std::uint64_t>(value);
    value < 0 ? head(Major::negative, ~bits) : head(Major::natural, bits);
  }
  void floating(double value);
  void text(std::string_view value);
  /// Text that is known to be UTF-8.
  void name(std::string_view value) { string(Major::text, bytes_of(value)); }
  void bytes(ByteView value) { string(Major::bytes, value); }
  void begin_array(std::size_t size) {
    enter();
    head(Major::array, size);
  }
  void begin_map(std::size_t size) {
    enter();
    head(Major::map, size);
  }

 private:
  void head(Major major, std::uint64_t value) {
    const auto first = static_cast<std::uint8_t>(static_cast<int>(major) << 5);
    value < 24 ? out_.put_u8(static_cast<std::uint8_t>(first | value)) : long_head(first, value);
  }
  void long_head(std::uint8_t first, std::uint64_t value);
  void string(Major major, ByteView value) {
    head(major, value.size());
    out_.put(value);
  }

  Buffer& out_;
};

/// Throws ValueError. It reads any spelling of a value, except those of indefinite length.
class CborReader : public Nesting {
 public:
  explicit CborReader(ByteView bytes) : in_(bytes, "a value") {}

  /// Consumes a null, if that is next.
  bool null();
  bool boolean();
  std::uint64_t natural(std::uint64_t most);
  std::int64_t integer(std::int64_t least, std::int64_t most);
  double floating();
  std::string_view text();
  /// Text that is only compared with known names, and so is not checked.
  std::string_view name() { return text_of(take(head(Major::text))); }
  ByteView bytes() { return take(head(Major::bytes)); }
  /// These give a size that the remaining input could hold.
  std::size_t begin_array() {
    enter();
    return count(head(Major::array));
  }
  std::size_t begin_map() {
    enter();
    return count(head(Major::map));
  }
  void skip();
  /// Passes over a single value, or into a container.
  void skip_head();
  bool done() const { return in_.done(); }

  /// Call this before making room for `count` items of `size` bytes.
  void charge(std::size_t count, std::size_t size);
  std::size_t charged() const { return max_decoded_bytes - budget_; }
  ByteView take_rest() { return in_.take_rest(); }
  void expect_end() const;

 private:
  Major peek() const;
  /// Consumes the head of the next item, which must be of that type, and gives its argument.
  std::uint64_t head(Major expected) {
    const unsigned low = in_.done() ? 24 : in_.peek() ^ static_cast<unsigned>(expected) << 5;
    if (low >= 24) return long_head(expected);
    in_.u8();
    return low;
  }
  std::uint64_t long_head(Major expected);
  std::size_t count(std::uint64_t claimed) const {
    if (claimed > in_.remaining()) cut_short();
    return claimed;
  }
  [[noreturn]] static void cut_short();
  ByteView take(std::uint64_t size) { return in_.take(count(size)); }
  [[noreturn]] void mismatch(const char* expected) const;

  Reader in_;
  std::size_t budget_ = max_decoded_bytes;
};

/// A time as it travels.
struct Timestamp {
  std::chrono::seconds seconds;
  std::chrono::nanoseconds fraction;  ///< From 0 to just under a second.
};

/// These throw ValueError outside the years 1 to 9999.
void write_timestamp(CborWriter& out, Timestamp time);
Timestamp read_timestamp(CborReader& in);

// These throw ValueError.
[[noreturn]] void unknown_enumerator(std::string_view name);
void check_array_size(std::size_t given, std::size_t wanted);
void check_one_alternative(std::size_t count);

}  // namespace vouch::detail
