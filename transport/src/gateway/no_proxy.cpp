#include "transport/src/gateway/no_proxy.hpp"

#include "transport/internal/asio.hpp"
//
#include <boost/algorithm/string/predicate.hpp>
#include <boost/asio/ip/address.hpp>
#include <boost/asio/ip/network_v4.hpp>
#include <boost/asio/ip/network_v6.hpp>

namespace vouch::detail {
namespace {

bool covers_address(std::string entry, const asio::ip::address& ip) {
  std::erase_if(entry, [](char each) { return each == '[' || each == ']'; });
  if (entry.find('/') == entry.npos) entry += ip.is_v4() ? "/32" : "/128";
  ErrorCode error;
  if (ip.is_v4()) {
    const auto listed = asio::ip::make_network_v4(entry, error);
    return !error &&
           asio::ip::network_v4(ip.to_v4(), listed.prefix_length()).network() == listed.network();
  }
  const auto listed = asio::ip::make_network_v6(entry, error);
  return !error &&
         asio::ip::network_v6(ip.to_v6(), listed.prefix_length()).network() == listed.network();
}

bool covers_name(std::string_view entry, std::string_view name) {
  if (entry.starts_with('.')) entry.remove_prefix(1);
  if (entry.ends_with('.')) entry.remove_suffix(1);
  if (name.ends_with('.')) name.remove_suffix(1);
  if (entry.empty() || !boost::iends_with(name, entry, std::locale::classic())) return false;
  return name.size() == entry.size() || name[name.size() - entry.size() - 1] == '.';
}

}  // namespace

bool no_proxy_lists(std::string_view list, const std::string& host) {
  if (list.empty()) return false;
  ErrorCode is_name;
  const auto ip = asio::ip::make_address(host.substr(0, host.find('%')), is_name);
  while (!list.empty()) {
    const std::string_view entry = list.substr(0, list.find_first_of(", \t"));
    list.remove_prefix(std::min(entry.size() + 1, list.size()));
    if (entry == "*") return true;
    if (is_name ? covers_name(entry, host) : covers_address(std::string(entry), ip)) return true;
  }
  return false;
}

}  // namespace vouch::detail
