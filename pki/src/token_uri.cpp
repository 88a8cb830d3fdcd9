#include "pki/src/token_uri.hpp"

#include <algorithm>
#include <array>
#include <set>

#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

constexpr auto path_attributes = std::to_array<std::string_view>(
    {"token", "manufacturer", "serial", "model", "library-manufacturer", "library-description",
     "library-version", "slot-manufacturer", "slot-description", "slot-id", "object", "type", "id",
     "pin-source"});
constexpr auto query_attributes =
    std::to_array<std::string_view>({"module-name", "module-path", "pin-source"});

/// p11-kit also reads the names that drafts of the RFC had.
std::string_view current_spelling(std::string_view name) {
  if (name == "objecttype" || name == "object-type") return "type";
  return name == "pinfile" ? "pin-source" : name;
}

[[noreturn]] void refuse_attribute(std::string_view name, const std::string& why) {
  throw Error(Code::bad_configuration, "the URI's attribute " + quote(name) + " " + why);
}

void check_attribute_value(std::string_view name, std::string_view text) {
  // For p11-kit, a value that starts with a NUL matches anything.
  if (name != "id" && text.find("%00") != text.npos) refuse_attribute(name, "holds a NUL");
  if (name == "type" && text != "private") refuse_attribute(name, "must be private, or left out");
  if (name == "slot-id" &&
      (text.empty() || text.size() > 18 || text.find_first_not_of("0123456789") != text.npos)) {
    refuse_attribute(name, "must be a decimal number of up to 18 digits");
  }
  if (text.empty() && std::ranges::count(query_attributes, name) != 0) {
    refuse_attribute(name, "is empty");
  }
}

std::string checked_attributes(std::string_view list, char separator,
                               std::span<const std::string_view> known,
                               std::set<std::string_view>& seen) {
  std::string checked;
  while (!list.empty()) {
    const std::size_t end = std::min(list.find(separator), list.size());
    const std::string_view attribute = trimmed(list.substr(0, end));
    list.remove_prefix(std::min(end + 1, list.size()));
    if (attribute.empty()) continue;
    const std::size_t equals = attribute.find('=');
    // It may be a mistyped PIN, so it is not shown.
    if (equals == attribute.npos) {
      throw Error(Code::bad_configuration, "a part of the URI is not of the form name=value");
    }
    const std::string_view name = current_spelling(trimmed(attribute.substr(0, equals)));
    const std::string_view text = trimmed(attribute.substr(equals + 1));
    if (std::ranges::count(known, name) == 0) {
      refuse_attribute(name, separator == ';' ? "is an unknown attribute before the '?'"
                                              : "is an unknown attribute after the '?'");
    }
    if (seen.contains(name)) refuse_attribute(name, "is repeated");
    seen.insert(name);
    check_attribute_value(name, text);
    if (!checked.empty()) checked += separator;
    checked.append(name).append("=");
    for (const char c : text) checked += c == ' ' ? std::string("%20") : std::string(1, c);
  }
  return checked;
}

}  // namespace

std::string checked_token_uri(std::string_view uri) {
  uri.remove_prefix(uri.find(':') + 1);
  const std::size_t mark = std::min(uri.find('?'), uri.size());
  std::set<std::string_view> seen;
  const std::string path = checked_attributes(uri.substr(0, mark), ';', path_attributes, seen);
  const std::string query =
      checked_attributes(uri.substr(std::min(mark + 1, uri.size())), '&', query_attributes, seen);
  return "pkcs11:" + path + (query.empty() ? "" : "?" + query);
}

}  // namespace vouch::detail
