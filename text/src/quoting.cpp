#include "text/internal/quoting.hpp"

#include <algorithm>
#include <boost/locale/utf.hpp>

namespace vouch::detail {
namespace {

namespace utf = boost::locale::utf;

/// Consumes one code point, or at least one byte of something that is not one.
utf::code_point next_code_point(const char*& at, const char* end) {
  return utf::utf_traits<char>::decode(at, end);
}

bool is_code_point(utf::code_point c) { return c != utf::illegal && c != utf::incomplete; }

bool shows_as_itself(utf::code_point c) {
  const bool control = c < 0x20 || (c >= 0x7f && c <= 0x9f);
  const bool layout = (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069) || c == 0x200e ||
                      c == 0x200f || c == 0x061c;
  const bool noncharacter = c == 0xfeff || c == 0xfffe || c == 0xffff;
  return is_code_point(c) && !control && !layout && !noncharacter;
}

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
  unsigned char seen = 0;
  for (const char c : text) seen |= static_cast<unsigned char>(c);
  return seen < 0x80 || all_code_points(text, is_code_point);
}

bool is_printable(std::string_view text) { return all_code_points(text, shows_as_itself); }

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
