// The context store that replicas share (docs/reference/redis.md), as a server sees it.
//
//   redis_store    the steps of a handshake, and what goes into each run of the script
//   redis_context  one context's claims and finishes
//   primary        finding the primary, loading the script, and noticing that Redis has gone
//   connection     commands and replies on one socket
//   wrapping       what keeps keys unusable in Redis
//   script/        what runs in Redis
#pragma once

#include "core/internal/store/context_store.hpp"
#include "transport/internal/asio.hpp"
#include "transport/src/byte_budget.hpp"

namespace vouch::detail {

struct SharedStoreSettings {
  std::string url;
  /// Asked before each connection, if it is set.
  std::function<Secret(std::string_view what)> password;
  std::shared_ptr<KeySource> keys;
  Limits limits;
  /// Hears why the store cannot be used, once for each change of cause.
  std::function<void(const Error&)> on_trouble;
  /// For replies on their way to Redis. One that finds no room is not stored. It may be null.
  std::shared_ptr<ByteBudget> reply_budget{};
};

/// One event loop's way to the store, with a connection of its own, so that loops share no lock.
/// Apart from settled(), use it and its contexts only on the loop's strand.
class SharedStore : public ContextStore {
 public:
  /// Connects. `refused` is called if the first try shows that Redis is set up wrongly.
  virtual void start(std::function<void(const Error&)> refused) = 0;
  /// Whether every claim that it won has been finished, and Redis knows that or is away.
  virtual bool settled() const = 0;
  /// Leaves no work in the executor. Callbacks that still wait are dropped, and never called.
  virtual void stop() = 0;
};

/// Throws Error{Code::bad_configuration}, which never shows the URL.
std::shared_ptr<SharedStore> make_shared_store(const Strand& strand, SharedStoreSettings settings);

}  // namespace vouch::detail
