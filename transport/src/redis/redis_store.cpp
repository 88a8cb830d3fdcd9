#include "transport/src/redis/redis_store.hpp"

#include "core/internal/crypto/aead.hpp"
#include "text/internal/quoting.hpp"
#include "transport/src/redis/redis_context.hpp"

namespace vouch::detail {
namespace {

/// A run of the script keeps Redis from all other work, so it ends once it has reached these.
constexpr std::size_t max_run_words = 4096;
constexpr std::size_t max_run_bytes = 1 << 20;
/// Beyond these, a Redis that has fallen behind is given no more replies, and no more questions.
constexpr std::size_t max_unsent_bytes = 64 << 20;
constexpr std::size_t max_unanswered_operations = 65'536;
/// Strangers can cause lookups, which must leave room for the claims of established callers.
constexpr std::size_t max_unanswered_lookups = 1024;
/// Finishes and the like get this many tries, and wait this long for Redis to come back.
constexpr unsigned max_sends = 3;
constexpr std::chrono::seconds longest_hold{30};

/// Anyone can read a refusal, so the cause goes only to the log.
Error store_away() {
  return {Code::unavailable, "the server cannot use its shared store just now; its log says why"};
}

std::string gate_name(std::uint64_t key_id) {
  Buffer id;
  id.put_u64(key_id);
  return to_hex(id.view());
}

void check_room(const Strings& answer, const Principal& caller) {
  if (answer[0] == "store full") {
    throw Error(Code::overloaded, "the server has no room for another context");
  }
  if (answer[0] == "caller full") {
    throw Error(Code::overloaded, quote(caller.name()) + " has as many contexts as it may");
  }
}

}  // namespace

std::shared_ptr<SharedStore> make_shared_store(const Strand& strand, SharedStoreSettings settings) {
  Wrapper(settings.keys).check_keys();
  return std::make_shared<RedisStore>(strand, std::move(settings));
}

RedisStore::RedisStore(const Strand& strand, SharedStoreSettings settings)
    : strand_(strand),
      largest_reply_(settings.limits.stored_reply_bytes / 4),
      reply_budget_(std::move(settings.reply_budget)),
      on_trouble_(std::move(settings.on_trouble)),
      wrapper_(settings.keys),
      primary_(std::make_shared<Primary>(strand, settings)) {}

void RedisStore::start(std::function<void(const Error&)> refused) {
  if (stopped_) return;
  refused_ = std::move(refused);
  primary_->start(shared_from_this());
}

void RedisStore::stop() {
  const auto self = shared_from_this();
  stopped_ = settled_ = true;
  refused_ = nullptr;
  primary_->stop();
  // What they hold may call back as it is destroyed, so they leave the members first.
  const auto dropped =
      std::tuple(std::exchange(queued_, {}), std::exchange(sent_, {}), std::exchange(held_, {}));
}

template <class T>
void RedisStore::ask(const std::function<Words()>& words, std::function<T(const Strings&)> read,
                     Done<T> done) {
  if (const auto refused = refusal()) return done(*refused);
  if (lookups_ >= max_unanswered_lookups) {
    return done(Error(Code::overloaded, "the server's shared store has too many lookups"));
  }
  Result<Words> made = attempt(words);
  if (!made) return done(made.error());
  ++lookups_;
  submit(std::make_unique<Question<T>>(std::move(made.value()), std::move(read),
                                       [this, done = std::move(done)](Result<T> result) {
                                         --lookups_;
                                         done(std::move(result));
                                       }));
}

void RedisStore::terms(const Principal& caller, Time /*now*/, Done<ChallengeTerms> done) {
  // Each hello offers a key of its own, so that a gate that has gone can never be made again.
  const auto words = [&] {
    SystemRandom random;
    const std::string gate = to_hex(random_secret(random, 8).view());
    const Bytes key = wrapper_.wrap_sealing_key(random_secret(random, Aead::key_size), gate);
    return Words{"terms", caller.name(), to_hex(Wrapper::cluster_key_id(key)), gate, text_of(key)};
  };
  const auto read = [this, caller](const Strings& answer) {
    check_room(answer, caller);
    const std::string gate(answer.at(2));
    Buffer place;
    place.put_field(answer[1]);
    place.put(gate);
    return ChallengeTerms{{place.to_bytes(), Reader(bytes_of(answer.at(4)), "a time").u64()},
                          std::stoull(gate, nullptr, 16),
                          wrapper_.unwrap_sealing_key(bytes_of(answer[3]), gate)};
  };
  ask<ChallengeTerms>(words, read, std::move(done));
}

void RedisStore::sealing_key(std::uint64_t key_id, Time /*now*/, Done<Secret> done) {
  const std::string gate = gate_name(key_id);
  const auto read = [this, gate](const Strings& answer) {
    if (answer[0] != "found") return Secret();
    return wrapper_.unwrap_sealing_key(bytes_of(answer.at(1)), gate);
  };
  ask<Secret>([&] { return Words{"sealing_key", gate}; }, read, std::move(done));
}

std::shared_ptr<StoredContext> RedisStore::adopt(const ContextId& id, const Strings& found) {
  ContextRecord record = wrapper_.unwrap_record(bytes_of(found.at(2)), id, found[1]);
  return std::make_shared<RedisContext>(shared_from_this(),
                                        std::make_shared<const ContextRecord>(std::move(record)));
}

void RedisStore::find(const ContextId& id, Done<std::shared_ptr<StoredContext>> done) {
  const auto read = [this, id](const Strings& answer) {
    return answer[0] == "found" ? adopt(id, answer) : nullptr;
  };
  const auto words = [&] { return Words{"find", to_hex(id)}; };
  ask<std::shared_ptr<StoredContext>>(words, read, std::move(done));
}

void RedisStore::create(std::shared_ptr<const ContextRecord> record, const Expiry& expiry,
                        Time /*now*/, Done<std::shared_ptr<StoredContext>> done) {
  const auto words = [&] {
    const Result<std::pair<std::string_view, std::string_view>> place = attempt([&] {
      Reader parts(expiry.epoch, "the epoch");
      const std::string_view epoch = parts.text_field();
      return std::pair(epoch, text_of(parts.take_rest()));
    });
    if (!place) throw Error(Code::unknown_context, "the challenge is from another store");
    const auto [epoch, gate] = place.value();
    const Bytes wrapped = wrapper_.wrap_record(*record, epoch);
    return Words{"create",
                 to_hex(record->id),
                 record->caller.name(),
                 text_of(wrapped),
                 epoch,
                 gate,
                 std::to_string(expiry.expires)};
  };
  const auto read = [this, record](const Strings& answer) -> std::shared_ptr<StoredContext> {
    if (answer[0] == "created") return std::make_shared<RedisContext>(shared_from_this(), record);
    if (answer[0] == "found") return adopt(record->id, answer);
    check_room(answer, record->caller);
    throw Error(Code::unknown_context,
                answer[0] == "gone" ? "the context has ended" : "the challenge has expired");
  };
  ask<std::shared_ptr<StoredContext>>(words, read, std::move(done));
}

void RedisStore::sweep(Time now) {
  if (outage_ && now - outage_began_ >= longest_hold) held_.clear();
  std::erase_if(running_, [&](const auto& listed) {
    const auto context = listed.lock();
    if (!context || !context->stays_listed()) return true;
    if (primary_->is_up()) context->renew_leases();
    return false;
  });
  if (primary_->is_up()) sweep_redis();
}

void RedisStore::sweep_redis() {
  ask<bool>([] { return Words{"sweep"}; },
            [](const Strings& answer) { return answer[0] == "more"; },
            [this](const Result<bool>& more) {
              if (more && more.value()) sweep_redis();
            });
}

std::optional<Error> RedisStore::refusal() const {
  if (outage_ || stopped_) return store_away();
  if (queued_.size() + unanswered_ < max_unanswered_operations) return std::nullopt;
  return Error(Code::overloaded, "the server's shared store has fallen behind");
}

bool RedisStore::takes_reply(std::size_t size) {
  const std::size_t unsent = held_reply_bytes_ + (primary_->is_up() ? primary_->unsent() : 0);
  if (size > largest_reply_ || unsent + size > max_unsent_bytes) return false;
  held_reply_bytes_ += size;
  return true;
}

void RedisStore::list_as_running(std::weak_ptr<RedisContext> context) {
  running_.push_back(std::move(context));
}

void RedisStore::submit(std::unique_ptr<Operation> operation) {
  if (stopped_) return;
  queued_.push_back(std::move(operation));
  if (flush_planned_) return;
  flush_planned_ = true;
  settled_ = false;
  asio::post(strand_, [self = shared_from_this()] { self->flush(); });
}

void RedisStore::flush() {
  flush_planned_ = false;
  if (outage_) hold_or_fail(std::exchange(queued_, {}));
  if (!primary_->is_up()) return update_settled();

  held_reply_bytes_ = 0;
  Operations operations = std::exchange(queued_, {});
  for (auto next = operations.begin(); next != operations.end();) {
    Words run;
    ++runs_;
    Operations& in_run = sent_[runs_];
    while (next != operations.end() && run.count() < max_run_words &&
           run.bytes().size() < max_run_bytes) {
      const Words words = (*next)->words();
      run.add(std::to_string(words.count()));
      run.add(words);
      ++(*next)->sends;
      in_run.push_back(std::move(*next++));
    }
    unanswered_ += in_run.size();
    primary_->run(runs_, std::move(run));
  }
  update_settled();
}

void RedisStore::on_answers(std::uint64_t number, std::span<const Strings> answers) {
  const Operations operations = std::move(sent_.extract(number).mapped());
  unanswered_ -= operations.size();
  // Handlers run in this loop. Their finishes are sent straight after it, mostly ahead of their
  // replies, so that a caller which has a reply finds it stored.
  flush_planned_ = true;
  for (std::size_t i = 0; i < operations.size() && !stopped_; ++i) {
    if (i < answers.size()) {
      operations[i]->take(answers[i]);
    } else {
      operations[i]->fail(store_away());
    }
  }
  flush();
}

void RedisStore::on_up() {
  outage_.reset();
  refused_ = nullptr;
  Operations all = std::exchange(held_, {});
  std::ranges::move(queued_, std::back_inserter(all));
  queued_ = std::move(all);
  flush();
}

void RedisStore::on_down(const Error& why) {
  if (!outage_) outage_began_ = steady_now();
  const bool is_news = !outage_ || outage_->message() != why.message();
  outage_ = why;
  unanswered_ = 0;
  for (auto& [number, operations] : std::exchange(sent_, {})) hold_or_fail(std::move(operations));
  flush();

  const Error trouble(why.code(), "cannot use the store: " + why.message());
  const auto refused = std::exchange(refused_, nullptr);
  if (refused && why.code() == Code::bad_configuration) return refused(trouble);
  if (is_news && on_trouble_) on_trouble_(trouble);
}

void RedisStore::hold_or_fail(Operations operations) {
  for (auto& operation : operations) {
    const bool again = operation->fail(store_away()) && operation->sends < max_sends;
    if (again && !stopped_) held_.push_back(std::move(operation));
  }
}

void RedisStore::update_settled() {
  const auto has_finished = [](const std::shared_ptr<RedisContext>& context) {
    return !context || !context->stays_listed();
  };
  while (!running_.empty() && has_finished(running_.back().lock())) running_.pop_back();
  settled_ = stopped_ || outage_ || (queued_.empty() && sent_.empty() && running_.empty());
}

}  // namespace vouch::detail
