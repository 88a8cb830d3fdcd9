#include "transport/src/redis/url.hpp"

#include <algorithm>
#include <boost/url/parse.hpp>

#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

constexpr std::uint16_t default_redis_port = 6379;
constexpr std::size_t max_redis_urls = 16;

[[noreturn]] void bad_url(const std::string& why) {
  throw Error(Code::bad_configuration, "the store's URL " + why);
}

void read_tls_options(RedisUrl& into, const boost::urls::url_view& url) {
  for (const auto& parameter : url.params()) {
    if (!into.tls) bad_url("may have options only with rediss://");
    if (!is_printable(parameter.value)) bad_url("has an option that is not printable text");
    if (parameter.key == "ca_file") {
      into.tls->ca_file = parameter.value;
    } else if (parameter.key == "certificate_file") {
      into.tls->certificate_file = parameter.value;
    } else if (parameter.key == "key_file") {
      into.tls->key_file = parameter.value;
    } else {
      bad_url("has an option other than ca_file, certificate_file and key_file");
    }
  }
  if (into.tls && into.tls->certificate_file.empty() != into.tls->key_file.empty()) {
    bad_url("needs certificate_file and key_file together");
  }
}

RedisUrl parse_redis_url(std::string_view text) {
  RedisUrl result;
  if (text.starts_with("rediss://")) result.tls.emplace();
  if (!result.tls && !text.starts_with("redis://")) {
    bad_url("must start with redis:// or rediss://");
  }
  if (text.size() > max_address_size) bad_url("is longer than 2048 bytes");
  const auto parsed = boost::urls::parse_uri(text);
  if (!parsed || parsed->has_fragment()) {
    bad_url("is not valid; in a password or a file's name, write # % / ? @ and spaces as %XX");
  }
  const boost::urls::url_view& url = *parsed;

  result.address.host = url.host_address();
  if (result.address.host.empty() || !is_printable(result.address.host)) bad_url("has no host");
  result.address.port = url.has_port() ? url.port_number() : default_redis_port;
  if (result.address.port == 0) bad_url("needs a port from 1 to 65535");
  result.user = url.user();
  result.password = Secret(bytes_of(url.password()));

  const std::string path = url.path();
  result.database = path.empty() ? "" : path.substr(1);
  if (result.database.find_first_not_of("0123456789") != std::string::npos) {
    bad_url("may have only a database's number as its path");
  }
  read_tls_options(result, url);
  return result;
}

}  // namespace

std::vector<RedisUrl> parse_redis_urls(std::string_view text) {
  std::vector<RedisUrl> urls;
  while (true) {
    const std::size_t end = std::min(text.find(",redis://"), text.find(",rediss://"));
    urls.push_back(parse_redis_url(text.substr(0, end)));
    if (urls.size() > max_redis_urls) bad_url("lists more than 16 servers");
    if (end == std::string_view::npos) return urls;
    text.remove_prefix(end + 1);
  }
}

}  // namespace vouch::detail
