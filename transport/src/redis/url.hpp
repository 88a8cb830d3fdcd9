// redis[s]://[user[:password]@]host[:port][/database][?ca_file=…&certificate_file=…&key_file=…]
#pragma once

#include <optional>

#include "transport/internal/address.hpp"
#include "vouch/core/bytes.hpp"
#include "vouch/transport/tls.hpp"

namespace vouch::detail {

struct RedisUrl {
  Address address;
  std::optional<TlsOptions> tls;
  std::string user;
  Secret password;
  std::string database;  ///< Digits, or empty.
};

/// One URL, or several with commas between them. Any part of a mistyped one may be its password,
/// so the Error{Code::bad_configuration} that this throws shows none.
std::vector<RedisUrl> parse_redis_urls(std::string_view text);

}  // namespace vouch::detail
