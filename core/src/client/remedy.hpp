// What a refusal, or the loss of an answer, calls for (docs/protocol.md, "When to resend"). Neither
// proves anything, since anyone can cause one.
#pragma once

#include "core/internal/client/client_call.hpp"

namespace vouch::detail {

enum class Remedy {
  wait,       ///< For another sending of the same message.
  poll,       ///< Ask with probes when it has been answered.
  resend,     ///< After a pause.
  reseal,     ///< In another context.
  hand_over,  ///< To another server.
  give_up,
};

struct Setback {
  Code code;
  bool another_sending_is_open = false;
  bool has_other_servers = false;
};

/// Whether trouble with this code is of a kind that ends by itself.
inline bool passes(Code code) { return code == Code::unavailable || code == Code::overloaded; }

/// Whether the same bytes may be sent again. Nothing would stop a None call from running twice.
bool may_resend(const ClientCall& message);

/// Counts the setback against the message.
Remedy remedy_for(ClientCall& message, const Setback& setback);

}  // namespace vouch::detail
