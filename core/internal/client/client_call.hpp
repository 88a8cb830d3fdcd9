// A call as the caller's state machine sees it.
#pragma once

#include "core/internal/context.hpp"
#include "core/internal/control.hpp"

namespace vouch::detail {

/// The caller's end of a context.
struct ClientContext : Context {
  using Context::Context;

  Bytes challenge;  ///< n_q and the opening, which every request carries until the first reply.
  Bytes opening;
  std::size_t max_message_size = 0;
  Time renew_at;
  Time confirm_at;  ///< From this time on, the owner must answer a ping before a call is sent.
  std::size_t calls_in_flight = 0;
  Level last_level = Level::auth_enc;
  bool lost = false;  ///< The owner may not hold it, so it is not worth closing.
};

/// When to send a message again.
struct Resend {
  Time at = never;
  std::size_t size = 0;
  unsigned sends = 0;
  unsigned refusals = 0;
  bool answered = false;  ///< Since the latest sending.
};

/// Hosts derive from this to add what completes the call.
struct ClientCall {
  virtual ~ClientCall() = default;

  std::uint64_t id = 0;  ///< The host's name for it, for cancel().
  Level level = Level::none;
  bool idempotent = false;
  bool wait_for_ready = false;
  Time deadline = never;
  RequestControl control;  ///< The host gives the metadata, and the machine the rest.
  Buffer payload;
  Evidence* evidence = nullptr;
  Metadata reply_metadata;  ///< Of the latest reply.

  /// An earlier attempt may have run, so no later one can make the outcome `not_executed`.
  bool maybe_ran = false;
  /// Set with an error: the server turned the call away, and another one may be given it.
  bool try_elsewhere = false;
  unsigned reseals = 0;
  bool cancelled = false;

  /// What belongs to one `seq`.
  struct Attempt {
    std::shared_ptr<ClientContext> context;  ///< Null at level None.
    RecordHeader header{};
    Buffer frame;  ///< Sealed once (rule 4). Empty while the signer works.
    Resend resend;
    Buffer signed_control;  ///< Only if each message is signed, like the next two.
    Bytes signature;
    Digest statement_hash{};

    bool may_have_left() const { return resend.sends > 0; }
  } attempt;
};

}  // namespace vouch::detail
