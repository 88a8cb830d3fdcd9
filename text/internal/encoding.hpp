// Bytes as text, and text as bytes.
#pragma once

#include <string>

#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {

void put_base64(Buffer& out, ByteView bytes);

/// Appends what `text` encodes. White space is skipped. False, with `out` spoilt, if it is not
/// base64 in the standard alphabet.
[[nodiscard]] bool take_base64(Buffer& out, std::string_view text);

void put_decimal(Buffer& out, std::uint64_t number);

inline bool is_white(char c) { return c == ' ' || c == '\n' || c == '\t' || c == '\r'; }
std::string_view trimmed(std::string_view text);

bool is_ascii(std::string_view text);

/// What a body's first bytes say. An unmarked one is taken for UTF-8.
enum class BodyEncoding : std::uint8_t { unmarked, marked_utf8, utf16 };
BodyEncoding encoding_of(ByteView body);

/// `body` without a byte-order mark. If it is UTF-16, this is a view of `converted`, in UTF-8.
/// Throws Error{Code::malformed} for broken UTF-16.
std::string_view body_as_utf8(ByteView body, std::string& converted);

/// "line 3, column 14", counting bytes.
std::string line_and_column(std::string_view text, std::size_t offset);

/// In any other charset, such as UTF-7, bytes that look like plain text may be markup.
enum class Charset : std::uint8_t { utf8, utf16, like_ascii, other };
Charset charset_named(std::string_view name);

}  // namespace vouch::detail
