// The embedded context store. It always answers at once. Calls in different contexts share no lock.
#pragma once

#include <deque>
#include <mutex>
#include <unordered_map>

#include "core/internal/store/context_store.hpp"
#include "core/internal/store/id_hash.hpp"
#include "core/src/store/memory_context.hpp"

namespace vouch::detail {

class MemoryStore final : public ContextStore {
 public:
  struct Usage {
    std::size_t contexts = 0;
    std::size_t tombstones = 0;
    std::size_t principals = 0;
    std::size_t sealing_keys = 0;
    std::size_t reply_bytes = 0;
  };

  /// `random` must outlive the store.
  MemoryStore(const Limits& limits, Random& random);

  void terms(const Principal& caller, Time now, Done<ChallengeTerms> done) override;
  void sealing_key(std::uint64_t key_id, Time now, Done<Secret> done) override;
  void find(const ContextId& id, Done<std::shared_ptr<StoredContext>> done) override;
  void create(std::shared_ptr<const ContextRecord> record, const Expiry& expiry, Time now,
              Done<std::shared_ptr<StoredContext>> done) override;
  void sweep(Time now) override;

  Usage usage() const;

 private:
  struct SealingKey {
    std::uint64_t id;
    Secret key;
    Time made;
    Time last_expiry;
  };

  struct Entry {
    std::shared_ptr<MemoryContext> context;  // null in a tombstone
    Time challenge_expiry;
    std::shared_ptr<Share> share;
  };

  // These require the lock.
  Time advance(Time now);
  void check_room(const Principal& caller) const;
  std::shared_ptr<StoredContext> insert(std::shared_ptr<const ContextRecord> record,
                                        const Expiry& expiry, Time now);

  const Limits limits_;
  Random& random_;
  const Bytes epoch_;
  const std::shared_ptr<Share> whole_;

  mutable std::mutex mutex_;
  Time clock_{};
  Time swept_{};
  std::deque<SealingKey> sealing_keys_;
  std::unordered_map<ContextId, Entry, ContextIdHash> entries_;
  std::unordered_map<Principal, std::shared_ptr<Share>> shares_;
};

}  // namespace vouch::detail
