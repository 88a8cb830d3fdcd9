// The shared store on Redis, for one event loop.
#pragma once

#include <atomic>
#include <map>

#include "transport/src/redis/operation.hpp"
#include "transport/src/redis/primary.hpp"
#include "transport/src/redis/wrapping.hpp"

namespace vouch::detail {

class RedisContext;

/// All the operations that a turn of the loop has queued go to Redis in one run of the script.
class RedisStore final : public SharedStore,
                         public Primary::Events,
                         public std::enable_shared_from_this<RedisStore> {
 public:
  RedisStore(const Strand& strand, SharedStoreSettings settings);

  void start(std::function<void(const Error&)> refused) override;
  bool settled() const override { return settled_; }
  void stop() override;

  void terms(const Principal& caller, Time now, Done<ChallengeTerms> done) override;
  void sealing_key(std::uint64_t key_id, Time now, Done<Secret> done) override;
  void find(const ContextId& id, Done<std::shared_ptr<StoredContext>> done) override;
  void create(std::shared_ptr<const ContextRecord> record, const Expiry& expiry, Time now,
              Done<std::shared_ptr<StoredContext>> done) override;
  void sweep(Time now) override;

  // For its contexts.

  /// Why a step that someone would wait for must fail at once, if it must.
  std::optional<Error> refusal() const;
  bool stopped() const { return stopped_; }
  bool takes_reply(std::size_t size);
  ByteBudget* reply_budget() const { return reply_budget_.get(); }
  /// It calls nothing before it returns. After stop() it drops the operation.
  void submit(std::unique_ptr<Operation> operation);
  void list_as_running(std::weak_ptr<RedisContext> context);

 private:
  using Operations = std::vector<std::unique_ptr<Operation>>;

  template <class T>
  void ask(const std::function<Words()>& words, std::function<T(const Strings&)> read,
           Done<T> done);
  std::shared_ptr<StoredContext> adopt(const ContextId& id, const Strings& found);
  void sweep_redis();
  void flush();
  void hold_or_fail(Operations operations);
  void update_settled();

  void on_up() override;
  void on_answers(std::uint64_t number, std::span<const Strings> answers) override;
  void on_down(const Error& why) override;

  const Strand strand_;
  const std::size_t largest_reply_;
  const std::shared_ptr<ByteBudget> reply_budget_;
  const std::function<void(const Error&)> on_trouble_;
  std::function<void(const Error&)> refused_;  // until the first try has ended
  Wrapper wrapper_;
  const std::shared_ptr<Primary> primary_;

  Operations queued_;
  std::map<std::uint64_t, Operations> sent_;  // by the number of their run of the script
  std::uint64_t runs_ = 0;
  Operations held_;             // to be sent when Redis is back
  std::size_t unanswered_ = 0;  // operations in sent_
  std::size_t lookups_ = 0;     // from ask(), and not yet answered
  std::size_t held_reply_bytes_ = 0;
  std::vector<std::weak_ptr<RedisContext>> running_;

  std::optional<Error> outage_;
  Time outage_began_;
  bool flush_planned_ = false;
  bool stopped_ = false;
  std::atomic<bool> settled_ = true;
};

}  // namespace vouch::detail
