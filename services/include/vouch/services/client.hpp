// Calls services, as one principal.
//
//   vouch::Client client{executor, vouch::Keystore::open("keys/alice")};
//   auto bank = client.proxy<Bank>("tcp://127.0.0.1:7000", vouch::Principal{"Bob"});
//   std::int64_t money = co_await bank.balance(12345);
//
// It connects when a call needs it, reconnects by itself, and leaves no work in the executor while
// no call is in flight. A client and its proxies are thread-safe, and must be destroyed before the
// executor's io_context. Destroying a client fails its calls with Code::cancelled.
#pragma once

#include "vouch/core/detail/key_source.hpp"
#include "vouch/core/limits.hpp"
#include "vouch/services/detail/contract.hpp"
#include "vouch/services/hooks.hpp"
#include "vouch/transport/gateway.hpp"
#include "vouch/transport/tls.hpp"

namespace vouch {

struct ClientOptions {
  /// For calls that set none of their own.
  std::chrono::milliseconds timeout = std::chrono::seconds(30);
  /// Bytes in one request or reply.
  std::size_t message_size = std::size_t{16} << 20;
  /// The envelope for http: and https: addresses: json or soap.
  Envelope http_envelope = Envelope::json;
  /// Opens a new context for every call, as in the paper. Each call then takes two round trips.
  bool context_per_call = false;
  TlsOptions tls{};
  std::vector<Interceptor> interceptors{};
  LogHook log{};
  StreamLimits streams{};
  GatewayOptions gateway{};
};

namespace detail {
class ClientCore;
std::shared_ptr<const Binding> bind(const std::shared_ptr<ClientCore>& client,
                                    std::shared_ptr<const ServiceDescription> service,
                                    std::string_view address, const Principal& owner,
                                    std::optional<Envelope> envelope);
}  // namespace detail

class Client {
 public:
  /// `keys` is a Keystore. Without one, only None methods can be called.
  explicit Client(const boost::asio::any_io_executor& executor,
                  std::shared_ptr<detail::KeySource> keys = nullptr, ClientOptions options = {});
  Client(Client&&) noexcept = default;
  Client& operator=(Client&& other) noexcept;
  ~Client();

  /// `address` is tcp://host:port, unix:path or http(s)://host:port, and then "/Service" if that
  /// differs from the contract's name. Several, with commas between them, are replicas that share
  /// the calls. Protected calls succeed only if `owner` answers.
  /// Throws Error{Code::bad_configuration} for a bad address or contract.
  template <class Contract>
  Contract proxy(std::string_view address, const Principal& owner = {},
                 std::optional<Envelope> envelope = {}) const {
    return detail::make_proxy<Contract>(
        detail::bind(core_, detail::description_of<Contract>(), address, owner, envelope));
  }

  /// Connects to whatever address the reference names. A handler should use Call::follow().
  template <class Contract>
  Contract proxy(const ServiceRef<Contract>& reference) const {
    return proxy<Contract>(reference.address, reference.owner);
  }

 private:
  friend class BlockingClient;
  friend class TestCall;

  std::shared_ptr<detail::ClientCore> core_;
};

}  // namespace vouch
