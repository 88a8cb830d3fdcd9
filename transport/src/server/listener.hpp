// A server's listening sockets. It accepts connections, and deals them out to the workers in turn.
#pragma once

#include "transport/src/server/worker.hpp"

namespace vouch::detail {

/// Call listen() on one thread, and afterwards use it only on its strand.
class Listeners {
 public:
  Listeners(Strand strand, std::function<void(const Error&)> on_trouble);
  Listeners(const Listeners&) = delete;
  Listeners& operator=(const Listeners&) = delete;
  ~Listeners() { close(); }

  /// Binds each of the host's addresses, or takes over a handed socket. Returns the address with
  /// its real port. Throws an Error that names the address and the cause.
  Address listen(std::string_view text, Site site);
  void start(const std::vector<std::shared_ptr<Worker>>& workers);
  void close();

 private:
  class Listener;

  Address take_over(int descriptor, Scheme scheme, const std::shared_ptr<const Site>& site);
  Address bind_host(Address address, const std::shared_ptr<const Site>& site);
  /// Returns the port.
  std::uint16_t bind(const Endpoint& endpoint, Scheme scheme,
                     const std::shared_ptr<const Site>& site);
  Listener* wildcard_on(std::uint16_t port, int family) const;

  const Strand strand_;
  const std::function<void(const Error&)> on_trouble_;
  std::vector<std::shared_ptr<Listener>> listeners_;
};

}  // namespace vouch::detail
