// Where an owner keeps its contexts, and what makes each call run at most once.
//
// A store guarantees that, however many servers and threads share it:
//   - claim() is won at most once for each (context, seq);
//   - a context that it has dropped is never created again (rule 3).
// If it cannot be sure of that, it fails the step with an Error.
//
// All methods are thread-safe. `done` is called exactly once: before the method returns, or later
// on any thread, and never while the store holds a lock. `now` is the server's monotonic clock; a
// store that has its own ignores it. Arguments need not outlive the method.
// A store that is given to one machine alone need work only on that machine's loop.
#pragma once

#include <algorithm>

#include "core/internal/context.hpp"
#include "core/internal/control.hpp"
#include "core/internal/shared_bytes.hpp"
#include "core/internal/standing.hpp"
#include "vouch/core/limits.hpp"

namespace vouch::detail {

/// When a challenge stops being able to create its context. Only the store reads it.
struct Expiry {
  Bytes epoch;
  std::uint64_t expires;  ///< In milliseconds, on the store's clock.
};

/// What a server needs from the store to answer a hello.
struct ChallengeTerms {
  Expiry expiry;
  std::uint64_t key_id;
  Secret sealing_key;
};

struct Claim {
  enum class State {
    won,
    won_but_ended,  ///< The number is now used, but the context runs no new call.
    running,        ///< A duplicate of a request that has no reply yet.
    ran,            ///< A duplicate of a request whose handler started.
    not_run,        ///< A duplicate of a request that was turned down or cancelled.
    acked,
  };

  State state;
  SharedBytes reply;  ///< After `ran` and `not_run`: its frame, unless the budget took it.
};

class StoredContext {
 public:
  /// Claimed numbers, and separate acked ranges, that one context may have at a time.
  static constexpr std::size_t max_open_numbers = 8192;
  /// The open numbers that a context may have even when its share has none to spare.
  static constexpr std::size_t assured_numbers = 32;

  virtual ~StoredContext() = default;

  virtual std::shared_ptr<const ContextRecord> record() const = 0;

  /// Takes in `ack`, and then claims `seq`, in one atomic step. Fails with Code::unknown_context
  /// if the context is gone, and with Code::overloaded if too many numbers are open.
  virtual void claim(std::uint64_t seq, const Ack& ack, Time now, Done<Claim> done) = 0;
  /// The same, with no callback to allocate. A store that may have to wait does and gives nothing.
  virtual std::optional<Result<Claim>> claim_at_once(std::uint64_t /*seq*/, const Ack& /*ack*/,
                                                     Time /*now*/) {
    return std::nullopt;
  }

  /// Records how a claim that was won ended.
  virtual void finish(std::uint64_t seq, bool ran, SharedBytes reply, Time now) = 0;

  /// Claims `seq` as not run if nobody has claimed it, and says how far it got.
  virtual void fence(std::uint64_t seq, Done<Progress> done) = 0;

  /// Says where up to max_probed_numbers requests stand, and changes nothing.
  virtual void survey(const std::vector<std::uint64_t>& numbers, Done<Standings> done) = 0;

  /// From now on, claims are `won_but_ended`. The context is dropped once it has drained.
  virtual void end(Time now) = 0;

  /// Drops the context and its keys.
  virtual void close() = 0;

  /// True only if the context is known to have been dropped. It never waits.
  virtual bool dropped() const = 0;
};

class ContextStore {
 public:
  /// How long an ended context goes on serving its stored replies.
  static constexpr std::chrono::seconds drain_time{120};

  /// Tombstones are small, so a store has room for this many for each context that it allows.
  static constexpr std::size_t tombstones_per_context = 8;

  /// For one principal or for all. A number takes about as much memory as the shortest reply.
  static std::size_t number_limit(std::size_t reply_limit, bool of_all) {
    return std::max(reply_limit / 64, (of_all ? 8 : 2) * StoredContext::max_open_numbers);
  }

  virtual ~ContextStore() = default;

  /// Stores nothing about the hello. Fails with Code::overloaded if there is no room for another
  /// context of `caller`: here, unlike in create(), the caller knows that its call did not run.
  virtual void terms(const Principal& caller, Time now, Done<ChallengeTerms> done) = 0;

  /// Gives an empty secret if the key is unknown, or has been wiped.
  virtual void sealing_key(std::uint64_t key_id, Time now, Done<Secret> done) = 0;

  /// Gives null if there is no such context. It changes nothing.
  virtual void find(const ContextId& id, Done<std::shared_ptr<StoredContext>> done) = 0;

  /// Gives the context with the record's id, which it creates if `expiry` holds and the id is
  /// new. Fails with Code::unknown_context or, if full, Code::overloaded.
  virtual void create(std::shared_ptr<const ContextRecord> record, const Expiry& expiry, Time now,
                      Done<std::shared_ptr<StoredContext>> done) = 0;

  /// Lets go of what has expired. Servers call it about once a second.
  virtual void sweep(Time now) = 0;
};

/// A store in this process's memory.
std::shared_ptr<ContextStore> make_embedded_store(const Limits& limits);

}  // namespace vouch::detail
