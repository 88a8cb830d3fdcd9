#include "transport/internal/address.hpp"

#include <sys/un.h>

#include <algorithm>
#include <array>
#include <boost/algorithm/string/predicate.hpp>
#include <boost/url/encode.hpp>
#include <boost/url/parse.hpp>
#include <boost/url/rfc/pchars.hpp>
#include <boost/url/rfc/unreserved_chars.hpp>
#include <charconv>
#include <filesystem>

#include "core/internal/message.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

namespace urls = boost::urls;

/// In the order of Scheme.
constexpr auto scheme_names =
    std::to_array<std::string_view>({"tcp", "unix", "http", "https", "ws", "wss"});
constexpr std::size_t longest_scheme = 5;

std::string prefix_of(Scheme scheme) {
  const std::string name(scheme_names.at(static_cast<std::size_t>(scheme)));
  return scheme == Scheme::unix_socket ? name + ":" : name + "://";
}

std::optional<Scheme> scheme_at_start(std::string_view text) {
  const std::size_t colon = text.substr(0, longest_scheme + 1).find(':');
  if (colon == text.npos) return std::nullopt;
  const std::optional<Scheme> scheme = scheme_named(text.substr(0, colon));
  return scheme == Scheme::unix_socket || text.substr(colon).starts_with(":/") ? scheme
                                                                               : std::nullopt;
}

/// A path may hold commas too, so only one that a scheme follows ends an address.
std::vector<std::string_view> split_addresses(std::string_view text) {
  std::vector<std::string_view> parts;
  for (std::size_t comma = text.find(','); comma != text.npos; comma = text.find(',', comma)) {
    ++comma;
    if (!scheme_at_start(text.substr(comma))) continue;
    parts.push_back(text.substr(0, comma - 1));
    text.remove_prefix(comma);
    comma = 0;
  }
  parts.push_back(text);
  return parts;
}

[[noreturn]] void bad_address(std::string_view text, const std::string& why) {
  throw Error(Code::bad_configuration, "the address " + quote(text) + " " + why);
}

/// Where the socket's name ends and "/Service" begins, if it does.
std::size_t end_of_socket(std::string_view path, std::string_view service) {
  if (path.starts_with('@')) return path.find('/');
  const std::size_t slash = path.rfind('/');
  if (slash == path.npos || slash == 0) return path.npos;
  std::error_code ignored;
  const auto before = std::filesystem::status(path.substr(0, slash), ignored);
  const bool named = path.substr(slash + 1) == service && !is_directory(before);
  return is_socket(before) || named ? slash : path.npos;
}

void read_unix(Address& address, std::string_view text, std::string_view service) {
  std::string_view path = text.substr(text.find(':') + 1);
  if (path.starts_with("///")) path.remove_prefix(2);
  if (path.size() > 1 && path.ends_with('/')) path.remove_suffix(1);
  if (const std::size_t end = end_of_socket(path, service); end != path.npos) {
    address.service = path.substr(end + 1);
    path = path.substr(0, end);
  }
  if (path.empty() || path == "@") bad_address(text, "has no path");
  if (path.size() >= sizeof(sockaddr_un::sun_path)) {
    bad_address(text, "has a path of more than 107 bytes, which a Unix socket cannot have");
  }
  address.host = path;
}

/// Takes "%25eth0" or "%eth0" out of "[fe80::1%25eth0]:80", and gives "%eth0".
std::string take_zone(std::string& authority) {
  const std::size_t start = authority.find('%');
  const std::size_t end = authority.find(']');
  if (!authority.starts_with('[') || end == authority.npos || start > end) return {};
  std::string zone = authority.substr(start + 1, end - start - 1);
  if (zone.size() > 2 && zone.starts_with("25")) zone.erase(0, 2);
  if (zone.empty() || !std::ranges::all_of(zone, urls::unreserved_chars)) return {};
  authority.erase(start, end - start);
  return "%" + zone;
}

void read_authority(Address& address, std::string authority, std::string_view text) {
  if (const std::size_t at = authority.rfind('@'); at != authority.npos) {
    bad_address(prefix_of(address.scheme) + "...@" + authority.substr(at + 1),  // it is a secret
                "may have only a host, a port and a path; send a gateway's password in a header");
  }
  const std::string zone = take_zone(authority);
  const std::string spelt = "scheme://" + authority;
  const auto url = urls::parse_uri(spelt);
  // An escape could hide any delimiter, which would then be written out bare.
  if (!url || url->host_address().empty() || !url->encoded_path().empty() ||
      authority.find('%') != authority.npos) {
    bad_address(text,
                "has no valid host and port; a host in IPv6 needs brackets, as in [::1], and a "
                "name must be in ASCII");
  }
  address.host = url->host_address() + zone;
  if (const std::string_view port = url->port(); !port.empty()) {
    const auto read = std::from_chars(port.data(), port.data() + port.size(), address.port);
    if (read.ec != std::errc()) bad_address(text, "needs a port from 0 to 65535");
  } else {
    if (!address.begins_with_http()) bad_address(text, "has no port");
    address.port = address.is_secure() ? 443 : 80;
  }
}

/// Escapes what a URL may not hold, such as a space, and leaves escapes as they are.
std::string escaped(std::string_view target) {
  constexpr auto allowed = urls::pchars + urls::grammar::lut_chars("/?%");
  std::string out;
  for (const char& each : target) {
    if (allowed(each)) {
      out += each;
    } else {
      out += urls::encode(std::string_view(&each, 1), urls::unreserved_chars);
    }
  }
  return out;
}

/// Resolves "." and "..". Boost.URL's normalising would also undo escapes.
std::string without_dots(const urls::url_view& url) {
  std::string path;
  std::string_view last;
  for (const auto segment : url.encoded_segments()) {
    last = std::string_view(segment.data(), segment.size());
    if (last == "..") path.erase(std::min(path.rfind('/'), path.size()));
    if (last != "." && last != "..") path.append("/").append(last);
  }
  return last == "." || last == ".." ? path + "/" : path;
}

void read_target(Address& address, std::string_view target, std::string_view text) {
  const std::string spelt = "scheme://host" + escaped(target.substr(0, target.find('#')));
  const auto url = urls::parse_uri(spelt);
  if (!url) bad_address(text, "is not a valid URL: a % must be followed by two hex digits");
  if (url->has_query()) address.query = spelt.substr(spelt.find('?'));
  std::string path = without_dots(*url);
  if (!address.begins_with_http() && path.ends_with('/')) path.pop_back();
  if (!path.empty()) {
    address.prefix = path.substr(0, path.rfind('/'));
    address.service = urls::pct_string_view(path.substr(path.rfind('/') + 1)).decode();
  }
  if (!address.begins_with_http() && !(address.prefix + address.query).empty()) {
    bad_address(text, "may have only the service's name as its path");
  }
}

void read_url(Address& address, std::string_view text) {
  std::string_view rest = text.substr(text.find(':') + 1);
  rest.remove_prefix(std::min({rest.find_first_not_of('/'), rest.size(), std::size_t{3}}));
  const std::size_t end = std::min(rest.find_first_of("/?#"), rest.size());
  read_authority(address, std::string(rest.substr(0, end)), text);
  read_target(address, rest.substr(end), text);
}

std::string as_segment(const std::string& name) {
  if (name == "." || name == "..") return "%2E" + name.substr(1);
  return urls::encode(name, urls::unreserved_chars);
}

std::string host_and_port(const std::string& host, std::uint16_t port) {
  const bool ipv6 = host.find(':') != std::string::npos;
  return (ipv6 ? "[" + host + "]" : host) + ":" + std::to_string(port);
}

}  // namespace

std::optional<Scheme> scheme_named(std::string_view name) {
  for (std::size_t i = 0; i < scheme_names.size(); ++i) {
    if (boost::iequals(name, scheme_names[i], std::locale::classic()))
      return static_cast<Scheme>(i);
  }
  return std::nullopt;
}

std::string Address::authority() const {
  return host_and_port(host.substr(0, host.find('%')), port);
}

std::string Address::path() const { return prefix + "/" + as_segment(service) + query; }

std::string Address::origin() const {
  if (scheme == Scheme::unix_socket) return prefix_of(scheme) + host;
  std::string spelt = host;
  if (const std::size_t zone = spelt.find('%'); zone != spelt.npos) spelt.insert(zone + 1, "25");
  return prefix_of(scheme) + host_and_port(spelt, port);
}

std::string Address::to_string() const {
  if (service.empty() && prefix.empty() && query.empty()) return origin();
  return origin() + (scheme == Scheme::unix_socket ? "/" + service : path());
}

Address parse_address(std::string_view text, std::string_view service) {
  if (text.size() > max_address_size) bad_address(text, "is longer than 2048 bytes");
  if (!is_printable(text)) bad_address(text, "holds a control character");
  const auto scheme = scheme_at_start(text);
  if (!scheme) bad_address(text, "must start with tcp://, unix:, http(s):// or ws(s)://");
  Address address{*scheme};
  *scheme == Scheme::unix_socket ? read_unix(address, text, service) : read_url(address, text);
  if (address.service.empty()) address.service = service;
  if (address.service.size() > max_name_size || !is_printable(address.service)) {
    bad_address(text, "names a service that is not printable text of up to 255 bytes");
  }
  return address;
}

std::string spell_out_addresses(std::string_view typed) {
  std::string spelt;
  for (const std::string_view part : split_addresses(typed)) {
    std::string text(part);
    const bool has_scheme = scheme_at_start(part) || part.find("://") < part.find('/');
    if (!has_scheme) text.insert(0, prefix_of(Scheme::http));
    Address address = parse_address(text);
    while (address.service.empty() && !address.prefix.empty()) {
      address = parse_address(address.origin() + address.prefix + address.query);
    }
    spelt += (spelt.empty() ? "" : ",") + address.to_string();
  }
  return spelt;
}

std::vector<Address> parse_addresses(std::string_view text, std::string_view service) {
  const std::vector<std::string_view> parts = split_addresses(text);
  if (parts.size() > max_addresses) bad_address(text, "lists more than 64 servers");
  std::vector<Address> addresses;
  for (const std::string_view part : parts) {
    addresses.push_back(parse_address(part, service));
    if (addresses.back().service != addresses.front().service ||
        addresses.back().is_http() != addresses.front().is_http()) {
      bad_address(text, "must list one service, and either only HTTP servers or none");
    }
  }
  return addresses;
}

}  // namespace vouch::detail
