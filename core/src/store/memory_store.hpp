// The embedded context store. It always answers at once. Calls in different contexts share no lock.
#pragma once

#include <deque>
#include <mutex>
#include <unordered_map>

#include "core/src/store/context_store.hpp"
#include "core/src/store/id_hash.hpp"
#include "core/src/store/memory_context.hpp"

namespace vouch::detail {

class MemoryStore final : public ContextStore {
 public:
  /// Tombstones are small, so a store has room for this many for each context that it allows.
  static constexpr std::size_t tombstones_per_context = 8;

  /// For one principal or for all. A number takes about as much memory as the shortest reply.
  static std::size_t number_limit(std::size_t reply_limit, bool of_all) {
    return std::max(reply_limit / 64, (of_all ? 8 : 2) * StoredContext::max_open_numbers);
  }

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
