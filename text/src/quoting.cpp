#include "text/internal/quoting.hpp"

#include <algorithm>
#include <array>
#include <boost/locale/utf.hpp>
#include <cstring>

namespace vouch::detail {
namespace {

namespace utf = boost::locale::utf;

/// Consumes one code point, or at least one byte of something that is not one.
utf::code_point next_code_point(const char*& at, const char* end) {
  return utf::utf_traits<char>::decode(at, end);
}

bool is_code_point(utf::code_point c) { return c != utf::illegal && c != utf::incomplete; }

bool is_harmless(utf::code_point c) {
  const bool control = c < 0x20 || (c >= 0x7f && c <= 0x9f);
  const bool layout = (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069) || c == 0x200e ||
                      c == 0x200f || c == 0x061c;
  const bool noncharacter = c == 0xfeff || c == 0xfffe || c == 0xffff;
  return is_code_point(c) && !control && !layout && !noncharacter;
}

/// Unicode's White_Space and Default_Ignorable_Code_Point beyond ASCII, and a few more that fonts
/// draw as nothing, such as the blank Braille pattern.
bool is_invisible(utf::code_point c) {
  static constexpr auto ranges = std::to_array<std::pair<utf::code_point, utf::code_point>>({
      {0x0085, 0x0085},   {0x00a0, 0x00a0},   {0x00ad, 0x00ad},   {0x034f, 0x034f},
      {0x061c, 0x061c},   {0x115f, 0x1160},   {0x1680, 0x1680},   {0x17b4, 0x17b5},
      {0x180b, 0x180f},   {0x2000, 0x200f},   {0x2028, 0x202f},   {0x205f, 0x206f},
      {0x2800, 0x2800},   {0x3000, 0x3000},   {0x3164, 0x3164},   {0xfe00, 0xfe0f},
      {0xfeff, 0xfeff},   {0xffa0, 0xffa0},   {0xfff0, 0xfffc},   {0x13430, 0x1343f},
      {0x1bca0, 0x1bca3}, {0x1d159, 0x1d159}, {0x1d173, 0x1d17a}, {0xe0000, 0xe0fff},
  });
  return c >= 0x80 && std::ranges::any_of(ranges, [c](const auto& range) {
           return c >= range.first && c <= range.second;
         });
}

bool shows_as_itself(utf::code_point c) { return is_harmless(c) && !is_invisible(c); }

template <class Predicate>
bool all_code_points(std::string_view text, Predicate holds) {
  const char* const end = text.data() + text.size();
  for (const char* at = text.data(); at != end;) {
    if (!holds(next_code_point(at, end))) return false;
  }
  return true;
}

}  // namespace

bool is_utf8(std::string_view text) {
  std::uint64_t seen = 0;
  std::string_view rest = text;
  for (; rest.size() >= sizeof seen; rest.remove_prefix(sizeof seen)) {
    std::uint64_t word = 0;
    std::memcpy(&word, rest.data(), sizeof word);
    seen |= word;
  }
  for (const char c : rest) seen |= static_cast<unsigned char>(c);
  const bool is_ascii = (seen & 0x8080'8080'8080'8080) == 0;
  return is_ascii || all_code_points(text, is_code_point);
}

bool is_printable(std::string_view text) { return all_code_points(text, is_harmless); }

bool has_invisible_end(std::string_view text) {
  const char* const end = text.data() + text.size();
  for (const char* at = text.data(); at != end;) {
    const bool is_first = at == text.data();
    const utf::code_point c = next_code_point(at, end);
    if ((is_first || at == end) && (c == ' ' || !shows_as_itself(c))) return true;
  }
  return false;
}

std::string printable(std::string_view text, std::size_t limit) {
  std::string shown;
  const char* const end = text.data() + text.size();
  for (const char* at = text.data(); at != end;) {
    if (shown.size() >= limit) return shown + "...";
    const char* const start = at;
    if (shows_as_itself(next_code_point(at, end))) {
      shown.append(start, at);
    } else {
      at = start + 1;
      const auto byte = static_cast<std::uint8_t>(*start);
      shown += "\\x" + to_hex({&byte, 1});
    }
  }
  return shown;
}

std::string quote(std::string_view text) { return "'" + printable(text, 255) + "'"; }

std::string to_hex(std::span<const std::uint8_t> bytes) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string hex;
  hex.reserve(2 * bytes.size());
  for (const std::uint8_t byte : bytes) hex += {digits[byte >> 4], digits[byte & 15]};
  return hex;
}

}  // namespace vouch::detail
