// Lengths of time as text, in values and on command lines. Everything here throws ValueError.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace vouch::detail {

inline constexpr std::uint32_t nanoseconds_per_second = 1'000'000'000;

struct TimeSpan {
  bool negative = false;
  std::uint64_t seconds = 0;
  std::uint32_t nanoseconds = 0;  ///< Under a second.
};

/// Reads "5s", "-0.25s" or "1h30m", in ns, us, ms, s, m, h, d and y (365 days), and also an
/// xsd:duration with no years or months, such as "PT1H30M".
TimeSpan parse_time_span(std::string_view text);

/// "1.5s".
std::string time_span_text(TimeSpan span);
/// "PT1.5S".
std::string time_span_for_xml(TimeSpan span);

}  // namespace vouch::detail
