#include "text/internal/encoding.hpp"

#include <openssl/evp.h>

#include <algorithm>
#include <boost/locale/encoding_utf.hpp>
#include <charconv>

#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

bool take_unbroken_base64(Buffer& out, std::string_view text) {
  const std::size_t padding = text.ends_with("==") ? 2 : text.ends_with('=') ? 1 : 0;
  // OpenSSL reads '=' anywhere as zero, and leaves the padding's zeros in its output.
  if (text.size() % 4 != 0 || text.find('=') < text.size() - padding) return false;
  const std::size_t size = text.size() / 4 * 3;
  out.reserve_more(size);
  const int written = EVP_DecodeBlock(out.data() + out.size(), bytes_of(text).data(),
                                      static_cast<int>(text.size()));
  if (written != static_cast<int>(size)) return false;
  out.extend(size - padding);
  return true;
}

std::string from_utf16(ByteView bytes, bool big_endian) {
  const Error broken(Code::malformed, "the message starts as UTF-16, but is not valid UTF-16");
  if (bytes.size() % 2 != 0) throw Error(broken);
  std::u16string units(bytes.size() / 2, 0);
  const std::size_t high = big_endian ? 0 : 1;
  for (std::size_t i = 0; i < units.size(); ++i) {
    units[i] = static_cast<char16_t>(bytes[2 * i + high] << 8 | bytes[2 * i + 1 - high]);
  }
  try {
    return boost::locale::conv::utf_to_utf<char>(units, boost::locale::conv::stop);
  } catch (const boost::locale::conv::conversion_error&) {
    throw Error(broken);
  }
}

// XML and JSON both start with ASCII, so in UTF-16 with no mark one of two bytes is zero.
bool starts_little_endian(ByteView body) {
  return text_of(body).starts_with("\xff\xfe") || (body.size() >= 2 && body[1] == 0);
}

bool starts_big_endian(ByteView body) {
  return text_of(body).starts_with("\xfe\xff") || (body.size() >= 2 && body[0] == 0);
}

constexpr std::string_view utf8_byte_order_mark = "\xef\xbb\xbf";

}  // namespace

void put_base64(Buffer& out, ByteView bytes) {
  const std::size_t size = (bytes.size() + 2) / 3 * 4;
  out.reserve_more(size + 1);  // OpenSSL adds a NUL
  EVP_EncodeBlock(out.extend(size), bytes.data(), static_cast<int>(bytes.size()));
}

bool take_base64(Buffer& out, std::string_view text) {
  if (text.empty() || take_unbroken_base64(out, text)) return true;
  std::string joined(text);
  std::erase_if(joined, is_white);
  return joined.empty() || take_unbroken_base64(out, joined);
}

void put_decimal(Buffer& out, std::uint64_t number) {
  std::array<char, 20> digits;
  out.put(std::string_view(digits.data(), std::to_chars(digits.begin(), digits.end(), number).ptr));
}

std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_white(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_white(text.back())) text.remove_suffix(1);
  return text;
}

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return (c & 0x80) == 0; });
}

BodyEncoding encoding_of(ByteView body) {
  if (starts_little_endian(body) != starts_big_endian(body)) return BodyEncoding::utf16;
  return text_of(body).starts_with(utf8_byte_order_mark) ? BodyEncoding::marked_utf8
                                                         : BodyEncoding::unmarked;
}

std::string_view body_as_utf8(ByteView body, std::string& converted) {
  std::string_view text = text_of(body);
  if (encoding_of(body) == BodyEncoding::utf16) {
    converted = from_utf16(body, starts_big_endian(body));
    text = converted;
  }
  if (text.starts_with(utf8_byte_order_mark)) text.remove_prefix(utf8_byte_order_mark.size());
  return text;
}

Charset charset_named(std::string_view name) {
  std::string plain;
  for (const char c : name) {
    if (c != '-' && c != '_') plain += c >= 'A' && c <= 'Z' ? static_cast<char>(c | 0x20) : c;
  }
  if (plain == "utf8") return Charset::utf8;
  if (plain == "utf16" || plain == "utf16le" || plain == "utf16be") return Charset::utf16;
  for (const char* start : {"ascii", "usascii", "iso8859", "latin1", "windows125"}) {
    if (plain.starts_with(start)) return Charset::like_ascii;
  }
  return Charset::other;
}

std::string line_and_column(std::string_view text, std::size_t offset) {
  const std::string_view before = text.substr(0, offset);
  const std::size_t line_start = before.rfind('\n') + 1;
  return "line " + std::to_string(std::ranges::count(before, '\n') + 1) + ", column " +
         std::to_string(before.size() - line_start + 1);
}

}  // namespace vouch::detail
