// Where a service is: tcp://host:port/Service, unix:path/Service or http(s)://host:port/Service.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace vouch::detail {

enum class Scheme { tcp, unix_socket, http, https };

struct Address {
  Scheme scheme = Scheme::tcp;
  std::string host;  ///< A name, an IP address without brackets, or a socket's path.
  std::uint16_t port = 0;
  std::string prefix;   ///< The HTTP path before the service, still encoded: "" or "/api".
  std::string service;  ///< Decoded. May be empty.

  bool is_http() const { return scheme == Scheme::http || scheme == Scheme::https; }
  /// "host:port", as in a Host header.
  std::string authority() const;
  /// The encoded HTTP path: the prefix and the service.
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

/// Addresses with commas between them, which must be of one service, and all HTTP or none.
std::vector<Address> parse_addresses(std::string_view text, std::string_view service = {});

}  // namespace vouch::detail
