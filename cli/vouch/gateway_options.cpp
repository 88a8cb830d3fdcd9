#include "cli/vouch/gateway_options.hpp"

#include <cstdlib>

#include "text/internal/encoding.hpp"
#include "text/internal/files.hpp"

namespace vouch::cli {
namespace {

/// The value of the first of these variables that has one.
std::string first_variable(std::initializer_list<const char*> names) {
  for (const char* name : names) {
    const char* const value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe)
    if (value != nullptr && *value != '\0') return value;
  }
  return {};
}

/// As curl does, it leaves out HTTP_PROXY, which a CGI program gets from a request's header.
std::string proxy_in_environment(const detail::Address& server) {
  if (!server.begins_with_http()) return {};
  return server.is_secure() ? first_variable({"https_proxy", "HTTPS_PROXY"})
                            : first_variable({"http_proxy"});
}

std::string proxy_for_all(const std::vector<detail::Address>& servers) {
  std::string proxy = proxy_in_environment(servers.front());
  for (const detail::Address& server : servers) {
    if (proxy_in_environment(server) == proxy) continue;
    misuse(
        "the environment names different proxies for the addresses' schemes; give --proxy, or use "
        "one scheme");
  }
  return proxy;
}

void add_header(HttpHeaders& headers, std::string_view line) {
  const std::size_t colon = line.find(':');
  if (colon == line.npos) misuse("--header takes 'Name: value', or @FILE with one on each line");
  headers.emplace_back(line.substr(0, colon), detail::trimmed(line.substr(colon + 1)));
}

void add_headers_in(HttpHeaders& headers, const std::string& file) {
  const Secret saved = detail::read_file(file);
  const Secret text = detail::blaming(file, [&] { return detail::decode_text(saved); });
  for (const std::string_view line : detail::lines_of(text_of(text.view()))) {
    if (!detail::trimmed(line).empty()) add_header(headers, detail::trimmed(line));
  }
}

}  // namespace

std::vector<Option> with_gateway_options(std::vector<Option> own) {
  own.insert(own.end(),
             {{"--tls-ca", "FILE", "The roots to trust for TLS, in place of the system's"},
              {"--tls-cert", "FILE", "A TLS certificate to show to a gateway"},
              {"--tls-key", "FILE", "Its private key, if that is in another file"},
              {"--header", "HEADER", "'Name: value' for a gateway, or @FILE; may be repeated",
               false, true},
              {"--proxy", "URL", "A forward proxy; the default is $https_proxy or $http_proxy"}});
  return own;
}

void take_gateway_options(const Arguments& arguments, const std::vector<detail::Address>& servers,
                          ClientOptions& options) {
  const detail::Address& server = servers.front();
  if (arguments.has("--tls-key") && !arguments.has("--tls-cert"))
    misuse("--tls-key needs --tls-cert");
  if (arguments.has("--tls-cert") && !server.is_secure()) {
    misuse("--tls-cert needs an https: or wss: address");
  }
  if (arguments.has("--header") && !server.begins_with_http()) {
    misuse("--header needs an http(s): or ws(s): address");
  }
  options.tls = {arguments.get("--tls-cert"), arguments.get("--tls-key"),
                 arguments.get("--tls-ca")};
  for (const std::string& header : arguments.all("--header")) {
    if (header.starts_with('@')) {
      add_headers_in(options.gateway.headers, header.substr(1));
    } else {
      add_header(options.gateway.headers, header);
    }
  }
  options.gateway.proxy =
      arguments.has("--proxy") ? arguments.get("--proxy") : proxy_for_all(servers);
  options.gateway.no_proxy = first_variable({"no_proxy", "NO_PROXY"});
}

}  // namespace vouch::cli
