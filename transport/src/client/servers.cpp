#include "transport/internal/client/servers.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>

#include "core/internal/crypto/secret.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {
namespace {

using Endpoints = std::vector<Endpoint>;

std::optional<Endpoint> literal_endpoint(const Address& address) {
  if (address.scheme == Scheme::unix_socket) {
    return asio::local::stream_protocol::endpoint(address.host);
  }
  ErrorCode error;
  const auto ip = asio::ip::make_address(address.host, error);
  if (error) return std::nullopt;
  return asio::ip::tcp::endpoint(ip, address.port);
}

void system_lookup(const Strand& strand, const Address& address, Done<Endpoints> done) {
  const auto resolver = std::make_shared<asio::ip::tcp::resolver>(strand.get_inner_executor());
  resolver->async_resolve(address.host, std::to_string(address.port),
                          asio::ip::tcp::resolver::numeric_service,
                          [resolver, host = address.host, done = std::move(done)](
                              ErrorCode error, const auto& results) {
                            if (error) {
                              return done(Error(Code::unavailable, "cannot look up " + quote(host) +
                                                                       ": " + error.message()));
                            }
                            Endpoints endpoints;
                            for (const auto& result : results)
                              endpoints.emplace_back(result.endpoint());
                            done(std::move(endpoints));
                          });
}

struct Search {
  std::vector<Address> addresses;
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
        servers.push_back(std::make_shared<RemoteServer>(RemoteServer{addresses[i], endpoint}));
      }
    }
    if (!servers.empty()) return done(std::move(servers));
    done(results[0] ? Error(Code::unavailable, quote(addresses[0].host) + " has no address")
                    : results[0].error());
  }
};

}  // namespace

Duration backoff(unsigned failures, Duration most) {
  std::array<std::uint8_t, 1> jitter{};
  SystemRandom().fill(jitter);
  const Duration full = std::chrono::milliseconds(16) * (1 << std::min(failures, 10U));
  return std::min(full, most) * (256 + jitter[0]) / 512;
}

std::size_t random_turn() {
  SystemRandom random;
  return Reader(random_secret(random, 2).view(), "a turn").u16();
}

bool needs_lookup(const Address& address) { return !literal_endpoint(address); }

void find_servers(const Strand& strand, const Lookup& lookup, const std::vector<Address>& addresses,
                  Done<Servers> done) {
  const auto search =
      std::make_shared<Search>(Search{addresses, std::vector<Result<Endpoints>>(addresses.size()),
                                      addresses.size(), std::move(done)});
  for (std::size_t i = 0; i < addresses.size(); ++i) {
    if (const auto endpoint = literal_endpoint(addresses[i])) {
      search->take(i, Endpoints{*endpoint});
      continue;
    }
    Done<Endpoints> found = [strand, search, i](Result<Endpoints> result) {
      asio::post(strand, [search, i, result = std::move(result)] { search->take(i, result); });
    };
    lookup ? lookup(addresses[i], std::move(found))
           : system_lookup(strand, addresses[i], std::move(found));
  }
}

}  // namespace vouch::detail
