// A service's access rules, as they stand now.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "text/internal/files.hpp"
#include "vouch/envelopes/detail/description.hpp"
#include "vouch/services/access_rules.hpp"

namespace vouch::detail {

class Gate {
 public:
  /// Throws Error{Code::bad_configuration} if a rule names a method or group that does not exist.
  Gate(AccessRules rules, std::shared_ptr<const ServiceDescription> service);

  /// `caller` is proven, or empty. Thread-safe.
  bool allows(const MethodDescription& method, const Principal& caller) const;

  /// Takes in the rules' file if it has changed. If that throws, the old rules stay. One thread.
  void reload();

  static AccessRules read(const Path& file);

 private:
  struct Table;

  void install();

  const AccessRules in_code_;
  const std::shared_ptr<const ServiceDescription> service_;
  Watch watch_;

  // Each thread reads through its own copy of the pointer, so calls share no lock.
  struct alignas(64) Shard {
    std::mutex mutex;
    std::shared_ptr<const Table> table;
  };
  mutable std::array<Shard, 16> shards_;
};

}  // namespace vouch::detail
