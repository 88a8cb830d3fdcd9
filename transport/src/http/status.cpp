#include "transport/src/http/status.hpp"

#include <array>
#include <cstdio>
#include <ctime>

#include "text/internal/quoting.hpp"

namespace vouch::detail {

Error error_of_status(const HttpHead& head, std::string_view who, Code otherwise,
                      const std::string& more) {
  const unsigned status = head.status;
  const std::string answered = std::string(who) + " answered HTTP " + std::to_string(status) + " " +
                               std::string(http_reason(status));
  if (status / 100 == 3 && !head.location.empty()) {
    return {Code::bad_configuration,
            answered + ", with the new address " + quote(head.location) +
                "; Vouch follows no redirect, so call that address if you trust it"};
  }
  Code code = otherwise;
  if (status == 401 || status == 403 || status == 407) code = Code::permission_denied;
  if (status == 404) code = Code::unknown_service;
  if (status == 413) code = Code::too_large;
  if (status == 429) code = Code::overloaded;
  if (status == 408 || (status >= 502 && status <= 504)) code = Code::unavailable;
  return {code, answered + more};
}

// strftime() would follow the locale.
std::string_view http_date() {
  constexpr std::string_view days = "SunMonTueWedThuFriSat";
  constexpr std::string_view months = "JanFebMarAprMayJunJulAugSepOctNovDec";
  thread_local std::time_t spelt = 0;
  thread_local std::array<char, 80> text{};
  if (const std::time_t now = std::time(nullptr); now != spelt) {
    std::tm parts{};
    gmtime_r(&now, &parts);
    std::snprintf(text.data(), text.size(), "%.3s, %02d %.3s %d %02d:%02d:%02d GMT",
                  &days[3 * static_cast<std::size_t>(parts.tm_wday)], parts.tm_mday,
                  &months[3 * static_cast<std::size_t>(parts.tm_mon)], parts.tm_year + 1900,
                  parts.tm_hour, parts.tm_min, parts.tm_sec);
    spelt = now;
  }
  return text.data();
}

}  // namespace vouch::detail
