// The endpoints behind a list of addresses.
#pragma once

#include "core/internal/client/rotation.hpp"
#include "transport/internal/client/client_stack.hpp"

namespace vouch::detail {

/// As core's, with the system's random bytes.
Duration backoff(unsigned failures, Duration most);

struct RemoteServer : ServerHealth {
  RemoteServer(Address named, const Endpoint& found) : address(std::move(named)), endpoint(found) {}

  Address address;
  Endpoint endpoint;
  std::string proxy;  ///< The origin of the forward proxy whose endpoint that is, or empty.
};

using Servers = std::vector<std::shared_ptr<RemoteServer>>;

/// Whether the address has a host name, and not an IP address or a path.
bool needs_lookup(const Address& address);

/// Gives up to max_addresses servers, on the strand. It fails only if no address has any.
/// A lookup cannot be cancelled, so it owns its state, and is no work that an executor waits for.
void find_servers(const Strand& strand, const Lookup& lookup, const std::vector<Address>& addresses,
                  Done<Servers> done, const Gateway& gateway = {});

}  // namespace vouch::detail
