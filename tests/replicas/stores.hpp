// Drives a context store one step at a time, as two replicas, on a clock that the test moves.
#pragma once

#include "tests/support/loopback.hpp"
//
#include "core/internal/crypto/secret.hpp"
#include "core/src/store/memory_store.hpp"
#include "transport/src/redis/shared_store.hpp"

#ifdef VOUCH_WITH_REDIS
#include "tests/replicas/redis_process.hpp"
#endif

namespace vouch::detail {

inline std::ostream& operator<<(std::ostream& out, Claim::State state) {
  return out << "claim state " << static_cast<int>(state);
}
inline std::ostream& operator<<(std::ostream& out, Progress progress) {
  return out << "progress " << static_cast<int>(progress);
}

}  // namespace vouch::detail

namespace vouch::test {

using detail::Ack;
using detail::Claim;
using detail::ContextStore;
using detail::Progress;
using State = Claim::State;
using Stored = std::shared_ptr<detail::StoredContext>;
using Record = std::shared_ptr<const detail::ContextRecord>;

class StoreDriver : public EventLoop {
 public:
  virtual ~StoreDriver() = default;

  /// A store that shares its memory with all the others. Set `limits` before the first.
  virtual ContextStore& replica(std::size_t number = 0) = 0;
  /// Waits until what one replica has been told is known to the others.
  virtual void catch_up() = 0;
  /// Moves the store's clock, and lets it sweep.
  virtual void pass(std::chrono::seconds time) = 0;

  template <class T, class Step>
  T ask(Step step) {
    std::optional<Result<T>> result;
    step([&](Result<T> given) { result.emplace(std::move(given)); });
    run_until([&] { return result.has_value(); });
    return std::move(result.value()).value();
  }

  detail::ChallengeTerms terms(const char* caller = "Alice", std::size_t at = 0) {
    return ask<detail::ChallengeTerms>(
        [&](auto done) { replica(at).terms(Principal(caller), now, done); });
  }
  Secret sealing_key(std::uint64_t id, std::size_t at = 0) {
    return ask<Secret>([&](auto done) { replica(at).sealing_key(id, now, done); });
  }
  Record new_record(const char* caller = "Alice") {
    detail::ContextRecord record{{}, Principal(caller), "Bank", "session-key", {1, 0, 2}};
    random.fill(record.id);
    random.fill(record.h2);
    record.root = detail::random_secret(random, 32);
    return std::make_shared<detail::ContextRecord>(std::move(record));
  }
  Stored create(const Record& record, const detail::Expiry& expiry, std::size_t at = 0) {
    return ask<Stored>([&](auto done) { replica(at).create(record, expiry, now, done); });
  }
  Stored open(const char* caller = "Alice") {
    return create(new_record(caller), terms(caller).expiry);
  }
  Stored find(const Stored& context, std::size_t at = 1) {
    return ask<Stored>([&](auto done) { replica(at).find(context->record()->id, done); });
  }
  Claim claim(const Stored& context, std::uint64_t seq, const Ack& ack = {}) {
    return ask<Claim>([&](auto done) { context->claim(seq, ack, now, done); });
  }
  Progress fence(const Stored& context, std::uint64_t seq) {
    return ask<Progress>([&](auto done) { context->fence(seq, done); });
  }
  void complete(const Stored& context, std::uint64_t seq, bool ran, std::string_view reply) {
    context->finish(seq, ran, detail::Buffer(bytes_of(reply)), now);
    catch_up();
  }
  /// Wins the claim, and finishes it.
  void run_call(const Stored& context, std::uint64_t seq, std::string_view reply = "reply") {
    BOOST_TEST(claim(context, seq).state == State::won);
    complete(context, seq, true, reply);
  }

  Limits limits;
  detail::SystemRandom random;
  detail::Time now = detail::Time() + 1h;
};

class EmbeddedDriver : public StoreDriver {
 public:
  ContextStore& replica(std::size_t /*number*/ = 0) override {
    if (!store_) store_ = std::make_unique<detail::MemoryStore>(limits, random);
    return *store_;
  }
  void catch_up() override {}
  void pass(std::chrono::seconds time) override { replica().sweep(now += time); }

 private:
  std::unique_ptr<detail::MemoryStore> store_;
};

#ifdef VOUCH_WITH_REDIS
class RedisDriver : public StoreDriver {
 public:
  RedisDriver() {
    keys.add_cluster_key();
    reply_budget->limit = limits.buffered_bytes;
  }
  ~RedisDriver() override {
    for (const auto& [number, store] : stores) store->stop();
  }

  ContextStore& replica(std::size_t number = 0) override {
    auto& store = stores[number];
    if (store) return *store;
    store = detail::make_shared_store(
        detail::Strand(executor()),
        {RedisProcess::url(), nullptr, keys, limits,
         [this](const Error& error) { troubles += error.message() + '\n'; }, reply_budget});
    store->start(nullptr);
    return *store;
  }
  void catch_up() override {
    for (const auto& [number, store] : stores) wait_for_redis(number);
  }
  void pass(std::chrono::seconds time) override {
    catch_up();
    redis.command({"HINCRBY", redis.root_key(), "skew", std::to_string(time / 1ms)});
    replica().sweep(now += time);
    catch_up();
  }

  /// Until the replica has an answer from Redis, and so has been heard in all that it said before.
  void wait_for_redis(std::size_t number = 0) {
    const auto answered = [&] { return sealing_key(0, number).empty(); };
    while (!detail::attempt(answered)) wait(pause_for(5ms));
  }

  RedisProcess redis;
  Keystore keys{Principal("Bob")};
  std::map<std::size_t, std::shared_ptr<detail::SharedStore>> stores;
  std::string troubles;
  std::shared_ptr<detail::ByteBudget> reply_budget = std::make_shared<detail::ByteBudget>();
};

using Drivers = std::tuple<EmbeddedDriver, RedisDriver>;
#else
using Drivers = std::tuple<EmbeddedDriver>;
#endif

}  // namespace vouch::test
