// One context in Redis, as one event loop uses it.
#pragma once

#include <set>

#include "core/internal/store/context_store.hpp"
#include "transport/src/redis/operation.hpp"

namespace vouch::detail {

class RedisStore;

/// The claims and finishes of one turn of the loop go to Redis as one operation.
class RedisContext final : public StoredContext, public std::enable_shared_from_this<RedisContext> {
 public:
  RedisContext(std::shared_ptr<RedisStore> store, std::shared_ptr<const ContextRecord> record);

  std::shared_ptr<const ContextRecord> record() const override { return record_; }
  void claim(std::uint64_t seq, const Ack& ack, Time now, Done<Claim> done) override;
  void finish(std::uint64_t seq, bool ran, SharedBytes reply, Time now) override;
  void fence(std::uint64_t seq, Done<Progress> done) override;
  void survey(const std::vector<std::uint64_t>& numbers, Done<Standings> done) override;
  void end(Time now) override;
  void close() override;
  bool dropped() const override { return dropped_; }

  /// Tells Redis which calls are still running here.
  void renew_leases();
  /// Whether the store must keep it listed, since it has claims that are won and not finished.
  bool stays_listed() {
    listed_ = !running_.empty();
    return listed_;
  }

 private:
  class Calls;

  Calls& gathering();
  /// Queues it behind all that has been gathered.
  void submit(std::unique_ptr<Operation> operation);
  void note_won(std::uint64_t seq);

  const std::shared_ptr<RedisStore> store_;
  const std::shared_ptr<const ContextRecord> record_;
  const std::string id_;
  Calls* gathering_ = nullptr;  // in the store's queue
  std::set<std::uint64_t> running_;
  bool listed_ = false;
  bool dropped_ = false;
};

}  // namespace vouch::detail
