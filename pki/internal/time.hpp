// Wall-clock times, as keystores and messages spell them.
#pragma once

#include <ctime>
#include <optional>
#include <string>
#include <string_view>

#include "vouch/core/key_provider.hpp"

namespace vouch::detail {

/// Later than any certificate's end, yet safe to add to and to convert to nanoseconds.
inline constexpr WallTime end_of_time{std::chrono::sys_days{std::chrono::year{2200} / 1 / 1}};

WallTime read_wall_clock();
WallTime from_calendar(std::tm utc);

/// As in 2030-01-31T12:00:00Z.
std::string format_time(WallTime time);
/// What format_time() writes, or a date alone.
std::optional<WallTime> parse_time(std::string_view text);

}  // namespace vouch::detail
