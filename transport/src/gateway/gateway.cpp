#include "transport/internal/client/gateway.hpp"

#include <boost/algorithm/string/predicate.hpp>
#include <boost/url/pct_string_view.hpp>

#include "text/internal/encoding.hpp"
#include "text/internal/quoting.hpp"
#include "transport/src/gateway/no_proxy.hpp"
#include "transport/src/gateway/tunnel.hpp"
#include "transport/src/gateway/websocket.hpp"
#include "transport/src/http/tls.hpp"

namespace vouch::detail {
namespace {

/// This leaves room for the rest of a head that a Vouch server takes.
constexpr std::size_t max_header_bytes = 12 << 10;
constexpr std::size_t max_headers = 64;

/// These say where a message ends, or what it is.
constexpr auto own_headers = std::to_array<std::string_view>(
    {"Connection", "Content-Encoding", "Content-Length", "Content-Type", "Expect", "SOAPAction",
     "Sec-WebSocket-Extensions", "Sec-WebSocket-Key", "Sec-WebSocket-Version", "TE", "Trailer",
     "Transfer-Encoding", "Upgrade"});

bool same_header(std::string_view a, std::string_view b) {
  return boost::iequals(a, b, std::locale::classic());
}

/// RFC 9110, section 5.6.2.
bool is_token(std::string_view text) {
  constexpr std::string_view allowed =
      "!#$%&'*+-.^_`|~0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
  return !text.empty() && text.find_first_not_of(allowed) == text.npos;
}

bool is_control(char each) { return (each >= '\0' && each < ' ' && each != '\t') || each == 0x7f; }

void check_headers(const HttpHeaders& headers) {
  const auto require = [](bool holds, const std::string& problem) {
    if (!holds) throw Error(Code::bad_configuration, problem);
  };
  std::size_t size = 0;
  std::size_t hosts = 0;
  for (const auto& [name, value] : headers) {
    // What is no name may be a token in the wrong place, so it is not shown.
    require(is_token(name),
            "a header's name may hold only letters, digits and marks such as - and _");
    require(std::ranges::none_of(value, is_control),
            "the value of the header " + quote(name) + " holds a line end or a control character");
    const auto is_it = [&name = name](std::string_view own) { return same_header(name, own); };
    require(std::ranges::none_of(own_headers, is_it),
            "Vouch sets the header " + quote(name) + " itself");
    hosts += is_it("Host") ? 1 : 0;
    size += name.size() + value.size() + 4;
  }
  require(hosts <= 1, "there may be only one Host header");
  require(headers.size() <= max_headers && size <= max_header_bytes,
          "there may be 64 headers, of 12 KiB in all");
}

/// RFC 7617.
std::string basic_credentials(std::string_view userinfo) {
  const auto escaped = boost::urls::make_pct_string_view(userinfo);
  if (!escaped) {
    throw Error(Code::bad_configuration, "in the proxy's user and password, write % as %25");
  }
  std::string plain = escaped->decode();
  if (userinfo.find(':') == userinfo.npos) plain += ':';
  Buffer encoded;
  put_base64(encoded, bytes_of(plain));
  return "Basic " + std::string(text_of(encoded.view()));
}

}  // namespace

Gateway::Gateway(GatewayOptions options) : options_(std::move(options)) {
  check_headers(options_.headers);
  if (options_.proxy.empty()) return;
  std::string_view rest = options_.proxy;
  std::string_view scheme = "http";
  if (const std::size_t end = rest.find("://"); end != rest.npos && end < rest.find('@')) {
    scheme = rest.substr(0, end);
    rest.remove_prefix(end + 3);
  }
  if (!Address{scheme_named(scheme).value_or(Scheme::tcp)}.is_http()) {
    throw Error(Code::bad_configuration, "the proxy's address must start with http:// or https://");
  }
  if (const std::size_t at = rest.rfind('@'); at != rest.npos) {
    proxy_authorization_ = "Proxy-Authorization: " + basic_credentials(rest.substr(0, at)) + "\r\n";
    rest.remove_prefix(at + 1);
  }
  proxy_ = parse_address(std::string(scheme) + "://" + std::string(rest));
}

bool Gateway::uses_proxy(const Address& server) const {
  return proxy_ && server.scheme != Scheme::unix_socket &&
         !no_proxy_lists(options_.no_proxy, server.host);
}

const Address& Gateway::first_hop(const Address& server) const {
  return proxy_ && uses_proxy(server) ? *proxy_ : server;
}

std::unique_ptr<Filter> Gateway::filter(const Strand& strand, const Address& server,
                                        const TlsSource& tls) const {
  std::unique_ptr<Filter> all;
  const auto add = [&](std::unique_ptr<Filter> upper) {
    all = stack_filters(std::move(all), std::move(upper));
  };
  if (uses_proxy(server)) {
    const Address& proxy = first_hop(server);
    if (proxy.is_secure()) add(std::make_unique<TlsSession>(tls(), proxy.host));
    if (!proxy_reads_requests(server)) add(open_tunnel(proxy, server, proxy_authorization_));
  }
  if (server.is_secure()) add(std::make_unique<TlsSession>(tls(), server.host));
  if (server.is_websocket()) {
    add(open_websocket(strand, request_head("GET", server).text));
  }
  return all;
}

RequestHead Gateway::request_head(std::string_view method, const Address& server) const {
  HttpHeaders headers = options_.headers;
  if (options_.fresh_headers) {
    Result<HttpHeaders> fresh = attempt(options_.fresh_headers);
    if (!fresh) {
      throw Error(fresh.error().code(), "cannot get fresh headers: " + fresh.error().message());
    }
    std::ranges::move(fresh.value(), std::back_inserter(headers));
    check_headers(headers);
  }

  const std::string origin = proxy_reads_requests(server) ? "http://" + server.authority() : "";
  RequestHead head{std::string(method) + " " + origin + server.path() + " HTTP/1.1\r\n"};
  const auto is_host = [](const auto& header) { return same_header(header.first, "Host"); };
  if (std::ranges::none_of(headers, is_host)) head.text += "Host: " + server.authority() + "\r\n";
  head.shown = head.text;
  if (proxy_reads_requests(server)) head.text += proxy_authorization_;
  for (const auto& [name, value] : headers) {
    head.text.append(name).append(": ").append(value).append("\r\n");
    head.shown += name + ": (hidden)\r\n";
  }
  return head;
}

}  // namespace vouch::detail
