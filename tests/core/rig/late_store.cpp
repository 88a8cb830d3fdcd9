#include "tests/core/rig/late_store.hpp"

namespace vouch::test {
namespace {

using StoredPtr = std::shared_ptr<StoredContext>;

struct Postman {
  template <class T>
  Done<T> late(Done<T> done) const {
    return [this, done = std::move(done)](Result<T> result) {
      if (lateness.fails()) result = Error(Code::unavailable, "the store did not answer");
      world.after(lateness.delay(), [done, result] { done(result); });
    };
  }

  World& world;
  Lateness lateness;
};

class LateContext final : public StoredContext {
 public:
  LateContext(Postman postman, StoredPtr inner)
      : postman_(std::move(postman)), inner_(std::move(inner)) {}

  std::shared_ptr<const ContextRecord> record() const override { return inner_->record(); }
  void claim(std::uint64_t seq, const Ack& ack, Time now, Done<Claim> done) override {
    inner_->claim(seq, ack, now, postman_.late(std::move(done)));
  }
  void finish(std::uint64_t seq, bool ran, SharedBytes reply, Time now) override {
    inner_->finish(seq, ran, std::move(reply), now);
  }
  void fence(std::uint64_t seq, Done<Progress> done) override {
    inner_->fence(seq, postman_.late(std::move(done)));
  }
  void survey(const std::vector<std::uint64_t>& numbers, Done<Standings> done) override {
    if (!postman_.lateness.surveys) return done(Error(Code::unsupported, "it does not survey"));
    inner_->survey(numbers, postman_.late(std::move(done)));
  }
  void end(Time now) override { inner_->end(now); }
  void close() override { inner_->close(); }
  bool dropped() const override { return inner_->dropped(); }

 private:
  Postman postman_;
  StoredPtr inner_;
};

class LateStore final : public ContextStore {
 public:
  LateStore(Postman postman, std::shared_ptr<ContextStore> inner)
      : postman_(std::move(postman)), inner_(std::move(inner)) {}

  void terms(const Principal& caller, Time now, Done<ChallengeTerms> done) override {
    inner_->terms(caller, now, postman_.late(std::move(done)));
  }
  void sealing_key(std::uint64_t key_id, Time now, Done<Secret> done) override {
    inner_->sealing_key(key_id, now, postman_.late(std::move(done)));
  }
  void find(const ContextId& id, Done<StoredPtr> done) override {
    inner_->find(id, wrapping(std::move(done)));
  }
  void create(std::shared_ptr<const ContextRecord> record, const Expiry& expiry, Time now,
              Done<StoredPtr> done) override {
    inner_->create(std::move(record), expiry, now, wrapping(std::move(done)));
  }
  void sweep(Time now) override { inner_->sweep(now); }

 private:
  Done<StoredPtr> wrapping(Done<StoredPtr> done) const {
    return [this, then = postman_.late(std::move(done))](Result<StoredPtr> found) {
      if (found && found.value()) {
        found.value() = std::make_shared<LateContext>(postman_, found.value());
      }
      then(std::move(found));
    };
  }

  Postman postman_;
  std::shared_ptr<ContextStore> inner_;
};

}  // namespace

std::shared_ptr<ContextStore> make_late_store(World& world, std::shared_ptr<ContextStore> inner,
                                              Lateness lateness) {
  return std::make_shared<LateStore>(Postman{world, std::move(lateness)}, std::move(inner));
}

}  // namespace vouch::test
