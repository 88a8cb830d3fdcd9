#include "pki/internal/time.hpp"

#include <array>
#include <ctime>

namespace vouch::detail {
namespace {

/// As in "Z", "+02:00" or "-0530".
std::optional<std::chrono::seconds> parse_utc_offset(std::string_view text) {
  if (text == "Z" || text == "z") return std::chrono::seconds(0);
  if (!text.starts_with('+') && !text.starts_with('-')) return std::nullopt;
  std::string digits(text.substr(1));
  if (digits.size() == 5 && digits[2] == ':') digits.erase(2, 1);
  if (digits.size() != 4 || digits.find_first_not_of("0123456789") != std::string::npos) {
    return std::nullopt;
  }
  const std::chrono::hours hours(std::stoi(digits.substr(0, 2)));
  const std::chrono::minutes minutes(std::stoi(digits.substr(2)));
  if (hours.count() > 23 || minutes.count() > 59) return std::nullopt;
  return text.front() == '-' ? -(hours + minutes) : hours + minutes;
}

}  // namespace

WallTime read_wall_clock() {
  return std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
}

std::string format_time(WallTime time) {
  const std::time_t seconds = time.time_since_epoch().count();
  std::tm utc{};
  gmtime_r(&seconds, &utc);
  std::array<char, 40> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%Y-%m-%dT%H:%M:%SZ", &utc)};
}

std::optional<WallTime> parse_time(std::string_view text) {
  constexpr std::size_t date_size = 10;
  constexpr std::size_t date_and_time_size = 19;
  std::string full(text);
  if (full.size() == date_size) full += "T00:00:00Z";
  if (full.size() <= date_and_time_size) return std::nullopt;
  if (full[date_size] == 't' || full[date_size] == ' ') full[date_size] = 'T';

  const std::string local = full.substr(0, date_and_time_size);
  std::tm fields{};
  if (strptime(local.c_str(), "%Y-%m-%dT%H:%M:%S", &fields) == nullptr) return std::nullopt;
  const WallTime time{std::chrono::seconds(timegm(&fields))};
  // strptime takes 31 February, and stops early without complaint.
  if (format_time(time) != local + "Z") return std::nullopt;

  std::string_view rest = std::string_view(full).substr(date_and_time_size);
  if (rest.starts_with('.')) {
    const std::size_t end = rest.find_first_not_of("0123456789", 1);
    if (end == 1 || end == std::string_view::npos) return std::nullopt;
    rest.remove_prefix(end);
  }
  const std::optional<std::chrono::seconds> offset = parse_utc_offset(rest);
  if (!offset) return std::nullopt;
  return time - *offset;
}

}  // namespace vouch::detail
