// Wall-clock times, as keystores and messages spell them.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "vouch/core/key_provider.hpp"

namespace vouch::detail {

/// Later than any certificate's end, yet safe to add to and to convert to nanoseconds.
inline constexpr WallTime end_of_time{std::chrono::sys_days{std::chrono::year{2200} / 1 / 1}};

WallTime read_wall_clock();

/// As in 2030-01-31T12:00:00Z.
std::string format_time(WallTime time);
/// RFC 3339, with any offset, or a date alone. A fraction of a second is dropped.
std::optional<WallTime> parse_time(std::string_view text);

}  // namespace vouch::detail
