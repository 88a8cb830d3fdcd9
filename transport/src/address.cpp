#include "transport/internal/address.hpp"

#include <sys/un.h>

#include <algorithm>
#include <array>
#include <boost/url/encode.hpp>
#include <boost/url/parse.hpp>
#include <boost/url/rfc/unreserved_chars.hpp>
#include <filesystem>

#include "core/internal/message.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

constexpr std::array<std::string_view, 4> scheme_prefixes = {"tcp://", "unix:", "http://",
                                                             "https://"};

std::string_view prefix_of(Scheme scheme) { return scheme_prefixes[static_cast<int>(scheme)]; }

std::optional<Scheme> scheme_at_start(std::string_view text) {
  for (const Scheme scheme : {Scheme::tcp, Scheme::unix_socket, Scheme::http, Scheme::https}) {
    if (text.starts_with(prefix_of(scheme))) return scheme;
  }
  return std::nullopt;
}

[[noreturn]] void bad_address(std::string_view text, const std::string& why) {
  throw Error(Code::bad_configuration, "the address " + quote(text) + " " + why);
}

void read_unix(Address& address, std::string_view text, std::string_view service) {
  std::string_view path = text.substr(prefix_of(Scheme::unix_socket).size());
  if (path.starts_with("///")) path.remove_prefix(2);
  if (const std::size_t slash = path.rfind('/'); slash != std::string_view::npos && slash > 0) {
    std::error_code ignored;
    const auto before = std::filesystem::status(path.substr(0, slash), ignored);
    const std::string_view last = path.substr(slash + 1);
    if (is_socket(before) || (last == service && !is_directory(before))) {
      address.service = last;
      path = path.substr(0, slash);
    }
  }
  if (path.empty()) bad_address(text, "has no path");
  if (path.size() >= sizeof(sockaddr_un::sun_path)) {
    bad_address(text, "has a path of more than 107 bytes, which a Unix socket cannot have");
  }
  address.host = path;
}

void read_url(Address& address, std::string_view text) {
  const auto parsed = boost::urls::parse_uri(text);
  if (!parsed) bad_address(text, "is not a valid URL");
  const boost::urls::url_view& url = *parsed;
  if (url.has_userinfo() || url.has_query() || url.has_fragment()) {
    bad_address(text, "may have only a host, a port and a path");
  }
  address.host = url.host_address();
  // An escape could hide any delimiter, which would then be written out bare.
  if (address.host.empty() || url.encoded_host().find('%') != std::string_view::npos) {
    bad_address(text, "has no valid host; one in IPv6 needs brackets, as in [::1]");
  }
  if (url.has_port()) {
    address.port = url.port_number();
    if (address.port == 0 && url.port() != "0") bad_address(text, "needs a port from 0 to 65535");
  } else {
    if (!address.is_http()) bad_address(text, "has no port");
    address.port = address.scheme == Scheme::https ? 443 : 80;
  }
  const std::string_view path(url.encoded_path().data(), url.encoded_path().size());
  if (path.empty()) return;
  address.prefix = path.substr(0, path.rfind('/'));
  if (!path.ends_with('/')) address.service = url.segments().back();
  if (!address.is_http() && !address.prefix.empty()) {
    bad_address(text, "may have only the service's name as its path");
  }
}

}  // namespace

std::string Address::authority() const {
  const bool ipv6 = host.find(':') != std::string::npos;
  return (ipv6 ? "[" + host + "]" : host) + ":" + std::to_string(port);
}

std::string Address::path() const {
  return prefix + "/" + boost::urls::encode(service, boost::urls::unreserved_chars);
}

std::string Address::origin() const {
  return std::string(prefix_of(scheme)) + (scheme == Scheme::unix_socket ? host : authority());
}

std::string Address::to_string() const {
  if (service.empty() && prefix.empty()) return origin();
  return origin() + (scheme == Scheme::unix_socket ? "/" + service : path());
}

Address parse_address(std::string_view text, std::string_view service) {
  if (text.size() > max_address_size) bad_address(text, "is longer than 2048 bytes");
  if (!is_printable(text)) bad_address(text, "holds a control character");
  const auto scheme = scheme_at_start(text);
  if (!scheme) bad_address(text, "must start with tcp://, unix:, http:// or https://");
  Address address{*scheme};
  *scheme == Scheme::unix_socket ? read_unix(address, text, service) : read_url(address, text);
  if (address.service.empty()) address.service = service;
  if (address.service.size() > max_name_size || !is_printable(address.service)) {
    bad_address(text, "names a service that is not printable text of up to 255 bytes");
  }
  return address;
}

std::vector<Address> parse_addresses(std::string_view text, std::string_view service) {
  std::vector<Address> addresses;
  for (std::string_view rest = text;;) {
    // A path may hold commas too, so only one that a scheme follows ends an address.
    std::size_t end = rest.find(',');
    while (end != std::string_view::npos && !scheme_at_start(rest.substr(end + 1))) {
      end = rest.find(',', end + 1);
    }
    addresses.push_back(parse_address(rest.substr(0, end), service));
    if (addresses.size() > max_addresses) bad_address(text, "lists more than 64 servers");
    if (addresses.back().service != addresses.front().service ||
        addresses.back().is_http() != addresses.front().is_http()) {
      bad_address(text, "must list one service, and either only HTTP servers or none");
    }
    if (end == std::string_view::npos) return addresses;
    rest.remove_prefix(end + 1);
  }
}

}  // namespace vouch::detail
