// One context in the embedded store.
#pragma once

#include <atomic>
#include <mutex>

#include "core/src/store/replay_record.hpp"

namespace vouch::detail {

/// What one principal holds of the store, or what all do.
struct Share {
  std::shared_ptr<Share> whole;  ///< Null in the share of all.
  std::size_t reply_limit = 0;
  std::atomic<std::size_t> reply_bytes = 0;
  std::size_t number_limit = 0;
  std::atomic<std::size_t> numbers = 0;  ///< The sizes of replay records, each rounded down.
  std::atomic<std::size_t> contexts = 0;
  std::size_t entries = 0;  ///< Contexts and tombstones, under the store's lock.
};

class MemoryContext final : public StoredContext {
 public:
  MemoryContext(std::shared_ptr<const ContextRecord> record, std::shared_ptr<Share> share, Time now,
                Time ends);

  std::shared_ptr<const ContextRecord> record() const override { return record_; }
  void claim(std::uint64_t seq, const Ack& ack, Time now, Done<Claim> done) override;
  std::optional<Result<Claim>> claim_at_once(std::uint64_t seq, const Ack& ack, Time now) override;
  void finish(std::uint64_t seq, bool ran, SharedBytes reply, Time now) override;
  void fence(std::uint64_t seq, Done<Progress> done) override;
  void survey(const std::vector<std::uint64_t>& numbers, Done<Standings> done) override;
  void end(Time now) override;
  void close() override;
  bool dropped() const override { return dropped_; }

  /// Drops the context if it has drained or been idle, and old replies if the budget is tight.
  void sweep(Time now, Duration idle_timeout);

 private:
  // These require the lock.
  void check_alive() const;
  void settle_budget();
  void drop();

  const std::shared_ptr<const ContextRecord> record_;
  const std::shared_ptr<Share> share_;
  std::atomic<bool> dropped_ = false;

  std::mutex mutex_;
  ReplayRecord replay_;
  std::size_t charged_ = 0;  // the bytes of replies that the shares count for this context
  std::size_t charged_numbers_ = 0;
  Time last_used_;
  Time last_ran_;
  Time ends_;
};

}  // namespace vouch::detail
