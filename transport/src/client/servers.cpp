#include "transport/src/client/servers.hpp"

#include <boost/asio/ip/tcp.hpp>

#include "core/internal/crypto/secret.hpp"
#include "text/internal/quoting.hpp"
#include "transport/src/client/system_lookup.hpp"

namespace vouch::detail {
namespace {

using Endpoints = std::vector<Endpoint>;

std::optional<Endpoint> literal_endpoint(const Address& address) {
  if (address.scheme == Scheme::unix_socket) return unix_endpoint(address);
  ErrorCode error;
  const auto ip = asio::ip::make_address(address.host, error);
  if (error) return std::nullopt;
  return asio::ip::tcp::endpoint(ip, address.port);
}

struct Search {
  std::vector<Address> addresses;
  std::vector<Address> hops;
  std::vector<Result<Endpoints>> results;
  std::size_t open;
  Done<Servers> done;

  void take(std::size_t index, Result<Endpoints> result) {
    results[index] = std::move(result);
    if (--open > 0) return;
    Servers servers;
    for (std::size_t i = 0; i < results.size(); ++i) {
      if (!results[i]) continue;
      for (const Endpoint& endpoint : results[i].value()) {
        if (servers.size() == max_addresses) break;
        servers.push_back(std::make_shared<RemoteServer>(addresses[i], endpoint));
        if (hops[i] != addresses[i]) servers.back()->proxy = hops[i].origin();
      }
    }
    if (!servers.empty()) return done(std::move(servers));
    done(results[0] ? Error(Code::unavailable, quote(hops[0].host) + " has no address")
                    : results[0].error());
  }
};

}  // namespace

Duration backoff(unsigned failures, Duration most) {
  SystemRandom random;
  return backoff(failures, most, random);
}

bool needs_lookup(const Address& address) { return !literal_endpoint(address); }

void find_servers(const Strand& strand, const Lookup& lookup, const std::vector<Address>& addresses,
                  Done<Servers> done, const Gateway& gateway) {
  std::vector<Address> hops = addresses;
  for (Address& hop : hops) hop = gateway.first_hop(hop);
  auto search = std::make_shared<Search>(Search{addresses, hops,
                                                std::vector<Result<Endpoints>>(addresses.size()),
                                                addresses.size(), std::move(done)});
  for (std::size_t i = 0; i < addresses.size(); ++i) {
    if (const auto endpoint = literal_endpoint(hops[i])) {
      search->take(i, Endpoints{*endpoint});
      continue;
    }
    Done<Endpoints> found = [strand, search = search, i](Result<Endpoints> result) mutable {
      // What the search holds belongs to the strand, so it must not be let go of on this thread.
      asio::post(strand, [search = std::move(search), i, result = std::move(result)] {
        search->take(i, result);
      });
    };
    lookup ? lookup(hops[i], std::move(found))
           : system_lookup(strand.get_inner_executor(), hops[i], std::move(found));
  }
}

}  // namespace vouch::detail
