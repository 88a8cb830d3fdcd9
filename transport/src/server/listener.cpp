#include "transport/src/server/listener.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>

#include "transport/src/http/http_connection.hpp"
#include "transport/src/server/listening_socket.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// Out of descriptors, trying again at once would only spin.
constexpr Duration accept_pause = 20ms;
constexpr Duration complaint_interval = 10s;

void check_site(const Site& site, Scheme scheme) {
  if (!site.takes_calls && !Address{scheme}.is_http()) {
    throw Error(Code::bad_configuration, "metrics need an http: or https: address");
  }
  if (Address{scheme}.is_secure()) site.tls();  // a bad file is an error now, and not later
}

bool machine_lacks(ErrorCode error) {
  return error == asio::error::address_family_not_supported ||
         error == boost::system::errc::address_not_available;
}

}  // namespace

class Listeners::Listener : public std::enable_shared_from_this<Listener> {
 public:
  Listener(const Listeners& all, std::unique_ptr<ListeningSocket> socket, Scheme scheme,
           std::shared_ptr<const Site> site)
      : strand_(all.strand_),
        on_trouble_(all.on_trouble_),
        socket_(std::move(socket)),
        scheme_(scheme),
        site_(std::move(site)),
        readiness_(strand_.get_inner_executor()),
        pause_(strand_) {}

  const ListeningSocket& socket() const { return *socket_; }

  /// Binds [::] anew, without IPv4.
  void give_up_ipv4() {
    const Endpoint endpoint = socket_->endpoint();
    socket_.reset();
    socket_ = std::make_unique<ListeningSocket>(endpoint, true);
  }

  void start(std::vector<std::shared_ptr<Worker>> workers) {
    workers_ = std::move(workers);
    uninherited_.hold(socket_->descriptor());
    readiness_.assign(socket_->descriptor());
    wait();
  }

  void close() {
    pause_.cancel();
    if (readiness_.is_open()) readiness_.release();
    uninherited_.release();
    socket_.reset();
  }
  bool is_open() const { return socket_ != nullptr; }

 private:
  void wait() {
    if (!is_open()) return;
    readiness_.async_wait(
        asio::posix::descriptor_base::wait_read,
        asio::bind_executor(strand_, [self = shared_from_this()](ErrorCode) { self->accept(); }));
  }

  void accept() {
    if (!is_open() || workers_.front()->shared().fork.forked()) return;
    const int descriptor = accept4(socket_->descriptor(), nullptr, nullptr, SOCK_CLOEXEC);
    if (descriptor < 0) return on_failure({errno, boost::system::system_category()});
    const auto& worker = workers_[turn_ % workers_.size()];
    ++turn_;
    Socket accepted(worker->strand().get_inner_executor());
    ErrorCode error;
    accepted.assign(socket_->endpoint().protocol(), descriptor, error);
    if (error) {
      ::close(descriptor);
      return on_failure(error);
    }
    hand_over(worker, std::move(accepted));
    const Time now = steady_now();
    if (worker->penalty_ends() > now) return pause(std::min(worker->penalty_ends(), now + 2ms));
    asio::post(strand_, [self = shared_from_this()] { self->accept(); });
  }

  void hand_over(const std::shared_ptr<Worker>& worker, Socket accepted) {
    const Address kind{scheme_};
    asio::dispatch(worker->strand(),
                   [worker, socket = std::move(accepted), http = kind.begins_with_http(),
                    site = site_, tls = kind.is_secure() ? site_->tls() : nullptr]() mutable {
                     http ? serve_http(worker, std::move(socket), std::move(site), tls)
                          : serve_stream(worker, std::move(socket));
                   });
  }

  void on_failure(ErrorCode error) {
    if (error == asio::error::would_block || error == asio::error::connection_aborted)
      return wait();
    const Time now = steady_now();
    if (now >= next_complaint_ && on_trouble_) {
      next_complaint_ = now + complaint_interval;
      Address address = socket_->address();
      if (address.scheme == Scheme::tcp) address.scheme = scheme_;
      const bool out_of_descriptors = error == asio::error::no_descriptors;
      on_trouble_({Code::overloaded,
                   "cannot accept a connection at " + address.origin() + ": " + error.message() +
                       (out_of_descriptors ? "; raise the limit on descriptors (ulimit -n)" : "")});
    }
    pause(now + accept_pause);
  }

  void pause(Time until) {
    if (is_open()) pause_.set(until, [self = shared_from_this()] { self->wait(); });
  }

  const Strand strand_;
  const std::function<void(const Error&)> on_trouble_;
  std::unique_ptr<ListeningSocket> socket_;  // null once closed
  const Scheme scheme_;
  const std::shared_ptr<const Site> site_;
  std::vector<std::shared_ptr<Worker>> workers_;
  asio::posix::stream_descriptor readiness_;  // borrows the socket's descriptor
  UninheritedSocket uninherited_;
  Timer pause_;
  Time next_complaint_ = Time::min();
  std::size_t turn_ = 0;
};

Listeners::Listeners(Strand strand, std::function<void(const Error&)> on_trouble)
    : strand_(std::move(strand)), on_trouble_(std::move(on_trouble)) {}

Address Listeners::listen(std::string_view text, Site site) {
  const std::optional<HandedSocket> handed = parse_handed_socket(text);
  Address address = handed ? Address{handed->scheme} : parse_address(text);
  check_site(site, address.scheme);
  // A firewall in front of an http: address may rely on reading each body.
  if (!address.is_websocket()) site.websocket.reset();
  const auto shared_site = std::make_shared<const Site>(std::move(site));
  try {
    if (handed) return take_over(handed->descriptor, address.scheme, shared_site);
    if (address.scheme != Scheme::unix_socket) return bind_host(address, shared_site);
    bind(unix_endpoint(address), address.scheme, shared_site);
    return address;
  } catch (const boost::system::system_error& error) {
    std::erase_if(listeners_, [](const auto& listener) { return !listener->is_open(); });
    throw Error(Code::bad_configuration, "cannot listen on " +
                                             (handed ? std::string(text) : address.origin()) +
                                             ": " + error.code().message());
  }
}

Address Listeners::take_over(int descriptor, Scheme scheme,
                             const std::shared_ptr<const Site>& site) {
  for (const auto& listener : listeners_) {
    if (listener->socket().descriptor() != descriptor) continue;
    throw boost::system::system_error(asio::error::address_in_use);
  }
  listeners_.push_back(std::make_shared<Listener>(
      *this, std::make_unique<ListeningSocket>(descriptor), scheme, site));
  Address address = listeners_.back()->socket().address();
  if (address.scheme == Scheme::tcp && scheme != Scheme::unix_socket) address.scheme = scheme;
  return address;
}

/// A name such as localhost may have an address in each family, and a client may try either.
Address Listeners::bind_host(Address address, const std::shared_ptr<const Site>& site) {
  asio::ip::tcp::resolver resolver(strand_.get_inner_executor());
  std::vector<asio::ip::address> bound;
  ErrorCode lacking = asio::error::host_not_found;
  for (const auto& found : resolver.resolve(address.host, "0", asio::ip::tcp::resolver::passive)) {
    const asio::ip::address ip = found.endpoint().address();
    if (std::ranges::count(bound, ip) > 0) continue;
    try {
      address.port = bind(asio::ip::tcp::endpoint(ip, address.port), address.scheme, site);
      bound.push_back(ip);
    } catch (const boost::system::system_error& error) {
      if (machine_lacks(error.code())) {
        lacking = error.code();
      } else if (bound.empty()) {
        throw;
      } else if (on_trouble_) {
        on_trouble_({Code::bad_configuration, "cannot listen on " + address.origin() + " at " +
                                                  ip.to_string() + ": " + error.code().message()});
      }
    }
  }
  if (bound.empty()) throw boost::system::system_error(lacking);
  return address;
}

/// [::] takes IPv4 too, unless the server also listens on 0.0.0.0 with that port.
std::uint16_t Listeners::bind(const Endpoint& endpoint, Scheme scheme,
                              const std::shared_ptr<const Site>& site) {
  const std::uint16_t port = port_of(endpoint);
  Listener* const both = host_of(endpoint) == "0.0.0.0" ? wildcard_on(port, AF_INET6) : nullptr;
  if (both != nullptr) both->give_up_ipv4();
  const bool only_ipv6 = host_of(endpoint) == "::" && wildcard_on(port, AF_INET) != nullptr;
  listeners_.push_back(std::make_shared<Listener>(
      *this, std::make_unique<ListeningSocket>(endpoint, only_ipv6), scheme, site));
  return port_of(listeners_.back()->socket().endpoint());
}

Listeners::Listener* Listeners::wildcard_on(std::uint16_t port, int family) const {
  const auto found = std::ranges::find_if(listeners_, [&](const auto& listener) {
    return listener->is_open() && listener->socket().is_wildcard(family) &&
           port_of(listener->socket().endpoint()) == port;
  });
  return found == listeners_.end() ? nullptr : found->get();
}

void Listeners::start(const std::vector<std::shared_ptr<Worker>>& workers) {
  for (const auto& listener : listeners_) listener->start(workers);
}

void Listeners::close() {
  for (const auto& listener : std::exchange(listeners_, {})) listener->close();
}

}  // namespace vouch::detail
