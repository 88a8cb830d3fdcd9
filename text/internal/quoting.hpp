// Checking text, and making a stranger's text safe to show. Core's own errors need this, so it uses
// nothing else of Vouch.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace vouch::detail {

bool is_utf8(std::string_view text);

/// Whether `text` is UTF-8 with no control, line-breaking or direction-changing character.
/// It decides which names are valid, stored ones too, so it must never refuse more than it does.
bool is_printable(std::string_view text);

/// Whether `text` starts or ends with a character that leaves no mark, such as a no-break space.
bool has_invisible_end(std::string_view text);

/// `text` as one printable line, with no invisible character but the plain space: other bytes
/// become \xNN, and "..." ends it after `limit` bytes.
std::string printable(std::string_view text, std::size_t limit = 1024);

/// printable(), shorter and in single quotes: for a name inside a message.
std::string quote(std::string_view text);

std::string to_hex(std::span<const std::uint8_t> bytes);

}  // namespace vouch::detail
