// Where a service is: tcp://host:port/Service, unix:path/Service, http(s)://host:port/Service or
// ws(s)://host:port/Service.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace vouch::detail {

enum class Scheme { tcp, unix_socket, http, https, ws, wss };

/// Gives Scheme::http for "http", in any case.
std::optional<Scheme> scheme_named(std::string_view name);

struct Address {
  Scheme scheme = Scheme::tcp;
  std::string host;  ///< A name, an IP address such as fe80::1%eth0, or a socket's path or @name.
  std::uint16_t port = 0;
  std::string prefix;   ///< The HTTP path before the service, still encoded: "" or "/api".
  std::string service;  ///< Decoded. May be empty.
  std::string query;    ///< For a gateway, still encoded: "" or "?code=1".

  /// Whether it carries the text envelopes.
  bool is_http() const { return scheme == Scheme::http || scheme == Scheme::https; }
  bool is_websocket() const { return scheme == Scheme::ws || scheme == Scheme::wss; }
  bool begins_with_http() const { return is_http() || is_websocket(); }
  bool is_secure() const { return scheme == Scheme::https || scheme == Scheme::wss; }
  /// "host:port", as in a Host header, and so with no zone.
  std::string authority() const;
  /// The encoded HTTP target: the prefix, the service and the query.
  std::string path() const;
  /// The address without its path.
  std::string origin() const;
  std::string to_string() const;

  bool operator==(const Address&) const = default;
};

inline constexpr std::size_t max_address_size = 2048;
inline constexpr std::size_t max_addresses = 64;

/// `service` is used if the address names none. The last part of a unix: path names a service if
/// what comes before it is a socket, or if it equals `service` and does not follow a folder.
/// Throws Error{Code::bad_configuration}.
Address parse_address(std::string_view text, std::string_view service = {});

/// Spells out addresses that a person typed to name a service, and reads them as curl would: with
/// no scheme they mean http://, and a slash may follow the service's name.
std::string spell_out_addresses(std::string_view typed);

/// Addresses with commas between them, which must be of one service, and all HTTP or none.
std::vector<Address> parse_addresses(std::string_view text, std::string_view service = {});

}  // namespace vouch::detail
