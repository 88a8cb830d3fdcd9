#include "pki/internal/time.hpp"

#include <array>

namespace vouch::detail {
namespace {

constexpr const char* utc_time_format = "%Y-%m-%dT%H:%M:%SZ";

}  // namespace

WallTime read_wall_clock() {
  return std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
}

WallTime from_calendar(std::tm utc) { return WallTime(std::chrono::seconds(timegm(&utc))); }

std::string format_time(WallTime time) {
  const std::time_t seconds = time.time_since_epoch().count();
  std::tm utc{};
  gmtime_r(&seconds, &utc);
  std::array<char, 40> text{};
  return {text.data(), std::strftime(text.data(), text.size(), utc_time_format, &utc)};
}

std::optional<WallTime> parse_time(std::string_view text) {
  std::string full(text);
  if (full.find('T') == std::string::npos) full += "T00:00:00Z";
  std::tm utc{};
  if (strptime(full.c_str(), utc_time_format, &utc) == nullptr) return std::nullopt;
  const WallTime time = from_calendar(utc);
  // strptime takes 31 February, and stops early without complaint.
  if (format_time(time) != full) return std::nullopt;
  return time;
}

}  // namespace vouch::detail
