#include "core/src/store/memory_store.hpp"

#include <algorithm>

#include "core/internal/crypto/secret.hpp"
#include "core/internal/transcript.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

using std::chrono::milliseconds;

constexpr std::chrono::seconds sealing_key_period{60};

std::shared_ptr<Share> make_share(std::size_t reply_limit, std::shared_ptr<Share> whole) {
  auto share = std::make_shared<Share>();
  share->reply_limit = reply_limit;
  share->number_limit = MemoryStore::number_limit(reply_limit, !whole);
  share->whole = std::move(whole);
  return share;
}

bool is_full(const Share& share, std::size_t limit) {
  return share.contexts >= limit ||
         share.entries / (1 + MemoryStore::tombstones_per_context) >= limit;
}

}  // namespace

MemoryStore::MemoryStore(const Limits& limits, Random& random)
    : limits_(limits),
      random_(random),
      epoch_(to_bytes(random_secret(random, 16).view())),
      whole_(make_share(limits.stored_reply_bytes, nullptr)) {}

Time MemoryStore::advance(Time now) { return clock_ = std::max(clock_, now); }

void MemoryStore::check_room(const Principal& caller) const {
  if (is_full(*whole_, limits_.contexts)) {
    throw Error(Code::overloaded, "the server has no room for another context");
  }
  const auto share = shares_.find(caller);
  if (share != shares_.end() && is_full(*share->second, limits_.contexts_per_principal)) {
    throw Error(Code::overloaded, quote(caller.name()) + " has as many contexts as it may");
  }
}

void MemoryStore::terms(const Principal& caller, Time now, Done<ChallengeTerms> done) {
  done(attempt([&] {
    const std::lock_guard lock(mutex_);
    now = advance(now);
    check_room(caller);
    if (sealing_keys_.empty() || now - sealing_keys_.back().made >= sealing_key_period) {
      const std::uint64_t id = Reader(random_secret(random_, 8).view(), "an id").u64();
      sealing_keys_.push_back({id, random_secret(random_, Aead::key_size), now, now});
    }
    SealingKey& key = sealing_keys_.back();
    key.last_expiry = now + challenge_lifetime;
    const auto expires = std::chrono::floor<milliseconds>(key.last_expiry.time_since_epoch());
    return ChallengeTerms{{epoch_, static_cast<std::uint64_t>(expires.count())}, key.id, key.key};
  }));
}

void MemoryStore::sealing_key(std::uint64_t key_id, Time /*now*/, Done<Secret> done) {
  done(attempt([&] {
    const std::lock_guard lock(mutex_);
    const auto found = std::ranges::find(sealing_keys_, key_id, &SealingKey::id);
    return found == sealing_keys_.end() ? Secret() : found->key;
  }));
}

void MemoryStore::find(const ContextId& id, Done<std::shared_ptr<StoredContext>> done) {
  done(attempt([&]() -> std::shared_ptr<StoredContext> {
    const std::lock_guard lock(mutex_);
    const auto found = entries_.find(id);
    if (found == entries_.end()) return nullptr;
    const auto& context = found->second.context;
    return context && !context->dropped() ? context : nullptr;
  }));
}

void MemoryStore::create(std::shared_ptr<const ContextRecord> record, const Expiry& expiry,
                         Time now, Done<std::shared_ptr<StoredContext>> done) {
  done(attempt([&] {
    const std::lock_guard lock(mutex_);
    return insert(std::move(record), expiry, advance(now));
  }));
}

std::shared_ptr<StoredContext> MemoryStore::insert(std::shared_ptr<const ContextRecord> record,
                                                   const Expiry& expiry, Time now) {
  const ContextId id = record->id;
  if (const auto found = entries_.find(id); found != entries_.end()) {
    const auto& context = found->second.context;
    if (!context || context->dropped()) throw Error(Code::unknown_context, "the context has ended");
    return context;
  }
  const Time expires{milliseconds(expiry.expires)};
  if (expiry.epoch != epoch_ || now >= expires) {
    throw Error(Code::unknown_context, "the challenge has expired");
  }
  check_room(record->caller);

  auto& share = shares_[record->caller];
  if (!share) share = make_share(limits_.stored_reply_bytes / 4, whole_);
  auto context = std::make_shared<MemoryContext>(std::move(record), share, now,
                                                 now + limits_.context_lifetime);
  entries_.emplace(id, Entry{context, expires, share});
  ++share->entries;
  ++whole_->entries;
  return context;
}

void MemoryStore::sweep(Time now) {
  const std::lock_guard lock(mutex_);
  now = advance(now);
  if (now - swept_ < milliseconds(500)) return;  // every loop of a server asks
  swept_ = now;
  std::erase_if(sealing_keys_, [&](const SealingKey& key) { return now >= key.last_expiry; });
  for (auto at = entries_.begin(); at != entries_.end();) {
    Entry& entry = at->second;
    if (entry.context) entry.context->sweep(now, limits_.idle_timeout);
    if (entry.context && entry.context->dropped()) entry.context.reset();
    if (entry.context || now < entry.challenge_expiry) {
      ++at;
      continue;
    }
    --entry.share->entries;
    --whole_->entries;
    at = entries_.erase(at);
  }
  std::erase_if(shares_, [](const auto& share) { return share.second->entries == 0; });
}

MemoryStore::Usage MemoryStore::usage() const {
  const std::lock_guard lock(mutex_);
  const std::size_t contexts = whole_->contexts;
  return {contexts, entries_.size() - contexts, shares_.size(), sealing_keys_.size(),
          whole_->reply_bytes};
}

std::shared_ptr<ContextStore> make_embedded_store(const Limits& limits) {
  struct Embedded {
    explicit Embedded(const Limits& limits) : store(limits, random) {}
    SystemRandom random;
    MemoryStore store;
  };
  const auto embedded = std::make_shared<Embedded>(limits);
  return {embedded, &embedded->store};
}

}  // namespace vouch::detail
