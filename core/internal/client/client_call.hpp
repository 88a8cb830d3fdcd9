// A call as the caller's state machines see it.
#pragma once

#include "core/internal/client/session_host.hpp"
#include "core/internal/control.hpp"
#include "core/internal/recycling.hpp"

namespace vouch::detail {

/// Where messages are sure to reach the same server: one stream connection, or a pool of HTTP
/// connections for as long as none of them breaks.
using Place = WireId;

/// The caller's end of a context.
struct ClientContext : Context {
  using Context::Context;

  enum class Life {
    usable,
    retired,  ///< It takes no new call, and is closed after its last.
    gone,     ///< It is closed, or must not or need not be.
  };
  struct Presence {
    Place place;
    Time confirm_at;  ///< From then on, a ping must be answered there before a call is sent.
    bool absent = false;
  };

  Bytes challenge;  ///< n_q and the opening, which every request carries until the first reply.
  Bytes opening;
  std::size_t sent_unopened = 0;  ///< Bytes of calls before that reply.
  std::size_t max_message_size = 0;
  Time renew_at;
  Life life = Life::usable;
  std::vector<Presence> presences;

  std::size_t in_flight = 0;
  Level last_level = Level::auth_enc;
  std::uint64_t last_seq = 0;
  NumberSet done;  ///< All up to last_seq that are not in flight in this context.
};

/// One copy of a message, on a wire that has not answered it.
struct Sending {
  WireId wire = no_wire;
  std::uint64_t end = 0;  ///< The bytes that the wire had been given, up to this one's last.

  explicit operator bool() const { return wire != no_wire; }
};

/// How far a sealed message has come.
struct Delivery {
  enum class Phase : std::uint8_t {
    sealing,
    queued,       ///< For a wire.
    awaited,      ///< At `due`, a probe asks after it.
    backing_off,  ///< At `due`, it is queued again.
    polled,       ///< It runs, but no wire will bring its reply. At `due`, a probe asks after it.
  };

  Phase phase = Phase::sealing;
  Time due = never;
  Time last_sent;
  WireId only_on = no_wire;
  Sending first;
  Sending copy;  ///< Made while `first` was open. A later copy takes its place.
  unsigned sends = 0;
  unsigned probes = 0;    ///< That asked after it since its latest sending.
  unsigned refusals = 0;  ///< All of them,
  unsigned faults = 0;    ///< and those whose cause is not one that passes.
  std::unique_ptr<Error> last_refusal;

  const Sending& latest() const { return copy ? copy : first; }
};

/// Hosts derive from this to add what completes the call.
struct ClientCall : Recycled {
  /// All but the first are errands: messages that a session sends for itself.
  enum class Purpose : std::uint8_t { call, hello, confirm, probe, cancel, close };

  virtual ~ClientCall() = default;

  // What the host gives.
  std::uint64_t id = 0;  ///< The host's name for it, for cancel().
  Level level = Level::none;
  bool idempotent = false;
  bool wait_for_ready = false;  ///< A server that is not there is tried until the deadline.
  Time deadline = never;
  RequestControl control;  ///< The host gives the kind and the metadata, and the machines the rest.
  Buffer payload;
  Evidence* evidence = nullptr;

  Metadata reply_metadata;  ///< Of the latest reply.
  /// An earlier attempt may have run, so no later one can make the outcome `not_executed`.
  bool maybe_ran = false;
  /// Set with an error: the server turned the call away, and another one may be given it.
  bool try_elsewhere = false;
  /// Set with an error: no server could be reached, and the call may be started again.
  bool unreached = false;
  unsigned starts = 0;
  unsigned reseals = 0;
  bool cancelled = false;
  Purpose purpose = Purpose::call;

  /// What belongs to one `seq`.
  struct Attempt {
    std::shared_ptr<ClientContext> context;  ///< Null at level None.
    RecordHeader header{};
    SharedBytes frame;  ///< Sealed once (rule 4).
    Delivery delivery;
    Buffer signed_control;  ///< Only if each message is signed, like the next two.
    Bytes signature;
    Digest statement_hash{};

    bool may_have_left() const { return delivery.sends > 0; }
  } attempt;

  bool is_errand() const { return purpose != Purpose::call; }
};

using CallPtr = std::unique_ptr<ClientCall>;

}  // namespace vouch::detail
