// Accepts connections at one address, and deals them out to the workers in turn.
#pragma once

#include <boost/asio/basic_socket_acceptor.hpp>

#include "transport/internal/server/worker.hpp"

namespace vouch::detail {

/// After construction, use it only on its strand.
class Listener : public std::enable_shared_from_this<Listener> {
 public:
  /// Binds and listens. Throws an Error that names the address and the cause.
  Listener(const Strand& strand, Address address, Site site,
           std::vector<std::shared_ptr<Worker>> workers);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener() { close(); }

  /// With the port that was really bound.
  const Address& address() const { return address_; }

  void accept();
  void close();

 private:
  void hand_over(const std::shared_ptr<Worker>& worker, Socket socket);
  Endpoint local_endpoint();
  void accept_after(Time time);

  const Strand strand_;
  Address address_;
  const std::vector<std::shared_ptr<Worker>> workers_;
  const std::shared_ptr<const Site> site_;
  asio::basic_socket_acceptor<asio::generic::stream_protocol> acceptor_;
  Timer pause_;
  std::size_t turn_ = 0;
};

}  // namespace vouch::detail
