// What stands behind a Server: its services, and the dispatching of calls to them.
#pragma once

#include "services/src/service.hpp"
#include "transport/internal/server/server_stack.hpp"

namespace vouch::detail {

/// The stack's workers keep it alive for as long as any call is.
class ServiceTable final : public Dispatcher {
 public:
  ServiceTable(std::shared_ptr<KeySource> own_keys, ServerOptions given);

  Service& add(std::shared_ptr<const ServiceDescription> description, ServiceOptions options);
  /// Checks that every method can be served, and ends the setting up.
  void begin_running();
  const Service* find(std::string_view name) const;

  /// Throws Error{Code::permission_denied} unless ServerOptions::follow allows it.
  void check_followable(std::string_view address, std::string_view service,
                        const Principal& owner) const;
  void reload_rules() const;
  void count_refusal(Code code) { refusals_.count(code); }
  void write_metrics(std::string& out) const;

  bool serves(std::string_view service) const override { return find(service) != nullptr; }
  void dispatch(const std::shared_ptr<ServerCall>& call) override;
  Buffer fault(const ServerCall& call, const Failure& failure) override;
  void refused(const Peer& peer, const Error& error) override;

  const std::shared_ptr<KeySource> keys;
  const ServerOptions options;
  const bool interceptors_wait;
  bool counts_calls = options.metrics;  ///< Does not change once the server runs.

 private:
  struct Origin {
    Principal owner;
    Address address;
    bool any_port;
  };

  void add_directory();

  std::map<std::string, std::unique_ptr<Service>, std::less<>> services_;
  std::vector<Origin> followable_;
  CodeCounters refusals_;
  bool running_ = false;
};

class ServerCore {
 public:
  ServerCore(const asio::any_io_executor& executor, std::shared_ptr<KeySource> keys,
             ServerOptions options);

  std::string listen(std::string_view address, Site site);
  std::string metrics() const;

  const std::shared_ptr<ServiceTable> table;
  const std::shared_ptr<ServerStack> stack;
  bool listening = false;
  bool started = false;
};

}  // namespace vouch::detail
