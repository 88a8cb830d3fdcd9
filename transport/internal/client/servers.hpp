// The endpoints behind a list of addresses, and which of them have been failing.
#pragma once

#include "transport/internal/client/client_stack.hpp"

namespace vouch::detail {

/// How long to wait after this many failures in a row: from about 25 ms, doubling up to `most`.
/// It is drawn at random from a range, so that clients do not return all at once.
Duration backoff(unsigned failures, Duration most);

/// Where a client starts in a list of servers, so that short-lived ones do not all pick the first.
std::size_t random_turn();

struct RemoteServer {
  Address address;
  Endpoint endpoint;
  unsigned failures = 0;
  Time avoid_until{};

  /// Calls that fail together count as one failure.
  void note_failure() {
    const Time now = steady_now();
    if (now >= avoid_until) avoid_until = now + backoff(2 + ++failures, std::chrono::seconds(5));
  }
  void note_success() { failures = 0, avoid_until = {}; }
};

using Servers = std::vector<std::shared_ptr<RemoteServer>>;

/// Whether the address has a host name, and not an IP address or a path.
bool needs_lookup(const Address& address);

/// Gives up to max_addresses servers, on the strand. It fails only if no address has any.
/// A lookup cannot be cancelled, so it owns its state and outlives whoever stops waiting.
void find_servers(const Strand& strand, const Lookup& lookup, const std::vector<Address>& addresses,
                  Done<Servers> done);

}  // namespace vouch::detail
