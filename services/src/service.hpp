// One service of a server: its methods, their handlers, and who may call them.
#pragma once

#include "services/src/gate.hpp"
#include "services/src/metrics.hpp"
#include "vouch/services/server.hpp"

namespace vouch::detail {

struct ServedMethod {
  const MethodDescription* description = nullptr;
  Handler handler;
  /// Whether a proven caller, or nobody if it is empty, passes the access rules.
  std::function<bool(const Principal&)> allows;
  mutable CallCounters counters;
};

/// It does not change once its server runs, so all loops share it.
struct Service {
  Service(std::shared_ptr<const ServiceDescription> contract, ServiceOptions options);

  /// Adds one of the methods that every service has. `method` must outlive the service.
  void add_built_in(const MethodDescription& method, Handler handler,
                    std::function<bool(const Principal&)> allows);

  /// Whether the caller may have the description: it came at the level that the owner asks for,
  /// and the access rules let it call something.
  bool may_describe(Level level, const Principal& caller) const;

  const std::shared_ptr<const ServiceDescription> description;
  const std::string name;
  const Level describe_level;
  const std::unique_ptr<Gate> gate;  ///< Null without access rules.
  MethodDescription describe_method;
  std::map<std::string, ServedMethod, std::less<>> methods;
  bool running = false;
};

}  // namespace vouch::detail
