// Serves contracts, as one principal.
//
//   vouch::Server server{executor, vouch::Keystore::open("keys/bob")};
//   server.add<Bank>().on(&Bank::balance, [&](vouch::Call& call, int account) {
//     return ledger.balance(call.caller(), account);
//   });
//   server.listen("tcp://127.0.0.1:7000");
//   co_await server.run();
//
// A protected method's handler runs only for a request that its caller really made, and at most
// once for each. Handlers run one at a time, even if several threads run the executor, unless
// ServerOptions::threads is above 1 or they are vouch::blocking().
//
// Set a server up on one thread, before run(). After that, shutdown() and metrics() are
// thread-safe. Destroy it before the executor's io_context, and not from a handler. That drops its
// connections, cancels its coroutine handlers and waits for blocking ones.
//
// A process may fork before run() has begun, and each child may then run the server. In a child
// that is forked later, the server does nothing, and run() throws.
#pragma once

#include "vouch/core/limits.hpp"
#include "vouch/services/access_rules.hpp"
#include "vouch/services/client.hpp"
#include "vouch/services/detail/handler.hpp"
#include "vouch/transport/gateway.hpp"

namespace vouch {

/// Services that handlers may reach through references that peers send.
struct Followable {
  Principal owner;
  /// A scheme, host and port, such as "tcp://10.0.0.5:7001"; the port may be `*`. Or a unix: path.
  std::string origin;
};

struct ServerOptions {
  Limits limits{};
  /// Event loops. The first is the server's executor, and each other gets a thread of its own.
  std::size_t threads = 1;
  /// For blocking handlers, and as many again for slow keys. They start when first needed.
  std::size_t blocking_threads = 8;
  TlsOptions tls{};
  /// The Redis in which replicas share their contexts, as redis://host:port or rediss://host:port
  /// (docs/reference/redis.md). If it is empty, the server keeps them in its own memory.
  std::string store{};
  /// Such as passphrase_from_file(). Each event loop asks it whenever it connects to Redis.
  std::function<Secret(std::string_view what)> store_password{};

  /// For the calls that handlers make through their Call.
  ClientOptions client{};
  std::vector<Followable> follow{};

  std::vector<Interceptor> interceptors{};
  LogHook log{};
  /// Whether to count calls for Server::metrics().
  bool metrics = false;
  /// Gets each signed request with its signed reply. It runs like the other hooks.
  std::function<void(const Evidence&)> on_evidence{};

  WebSocketOptions websocket{};
  /// Where callers reach this server's HTTP through a gateway, without a service's name, as in
  /// "https://api.example.com/bank". The WSDL names it, in place of what a request's headers say.
  std::string public_address{};
};

struct ServiceOptions {
  /// The name in addresses, if it is not the contract's.
  std::string name{};
  std::optional<AccessRules> rules{};
  /// The level that is needed to fetch the service's description.
  Level describe = Level::none;
};

/// Wraps a plain-function handler that may wait, so that it runs off the event loop.
template <class F>
detail::Blocking<F> blocking(F handler) {
  return {std::move(handler)};
}

namespace detail {
class ServerCore;
struct Service;
void set_handler(Service& service, std::string_view method, Handler handler);
}  // namespace detail

/// Takes a service's handlers. It is valid as long as its server.
template <class Contract>
class Handlers {
 public:
  /// `handler` takes the call, which it may leave out, and the method's parameters. It returns the
  /// method's result R, or a Task<R>. An Error that it throws reaches the caller with its code and
  /// message; any other exception only as Code::internal. An argument that the handler's
  /// parameter cannot hold, or a result that R cannot, fails with Code::invalid_argument.
  template <Level level, class R, class... Args, class F>
  Handlers& on(Method<level, R(Args...)> Contract::*member, F handler) {
    using Access = detail::MethodAccess;
    using Adapter = detail::HandlerFor<level, R, std::remove_cvref_t<Args>...>;
    const Contract& contract = detail::blank_contract<Contract>();
    detail::set_handler(service_, Access::name(contract.*member),
                        Adapter::make(Access::parameters(contract.*member), std::move(handler)));
    return *this;
  }

  /// The same for a member function, or a blocking() one: `.on(&Store::put, &Impl::put, &impl)`.
  /// `object` is a pointer to what outlives the server, or a smart pointer.
  template <class AnyMethod, class F, class Object>
  Handlers& on(AnyMethod Contract::*member, F handler, Object object) {
    return on(member, detail::bind_member(std::move(handler), std::move(object)));
  }

 private:
  friend class Server;
  explicit Handlers(detail::Service& service) : service_(service) {}

  detail::Service& service_;
};

/// Mistakes in setting it up throw Error{Code::bad_configuration}.
class Server {
 public:
  /// `keys` is a Keystore. Without one, only None methods can be served.
  explicit Server(const boost::asio::any_io_executor& executor,
                  std::shared_ptr<detail::KeySource> keys = nullptr, ServerOptions options = {});
  Server(Server&&) noexcept = default;
  Server& operator=(Server&& other) noexcept;
  ~Server();

  template <class Contract>
  Handlers<Contract> add(ServiceOptions options = {}) {
    return Handlers<Contract>(add(detail::description_of<Contract>(), std::move(options)));
  }

  /// Binds tcp://host:port, unix:path, http(s)://host:port or ws(s)://host:port, for all services.
  /// Returns the address, with the port that was picked if it was 0. HTTP also answers GET /health,
  /// and GET /Service?wsdl. fd:3 or http+fd:NAME takes over a socket that the process was handed.
  std::string listen(std::string_view address);

  /// Binds an http(s):// address that serves metrics() at /metrics to whoever can reach it, and
  /// takes no calls. It turns on ServerOptions::metrics.
  std::string listen_metrics(std::string_view address);

  /// Serves until shutdown() has finished, or the awaiting coroutine is cancelled. It throws at
  /// once if a method has no handler, and soon if the store answers and is set up wrongly.
  Task<> run();

  /// Refuses new calls as `not_executed`, lets running ones finish, and cancels those that do not.
  /// run() returns within `grace`.
  void shutdown(std::chrono::milliseconds grace = std::chrono::seconds(5));

  /// In Prometheus's text format. Calls are counted only if ServerOptions::metrics is set.
  std::string metrics() const;

 private:
  detail::Service& add(std::shared_ptr<const detail::ServiceDescription> description,
                       ServiceOptions options);

  std::shared_ptr<detail::ServerCore> core_;
};

/// The health check that every service answers: call it through `proxy<Health>("…/Service")`.
struct Health {
  static constexpr std::string_view name = "Health";
  /// Succeeds if the server takes calls. During a shutdown it fails with Code::unavailable.
  None<void()> check{"vouch.health", idempotent};
};

}  // namespace vouch
