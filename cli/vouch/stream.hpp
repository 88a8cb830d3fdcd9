// `vouch call` for a stream method.
#pragma once

#include "vouch/services/stream.hpp"

namespace vouch::cli {

/// Opens the stream, and joins it to standard input and output as JSON Lines until it ends.
/// Afterwards `call.error` is set unless it ended cleanly.
Task<> perform_stream(detail::OutgoingCall& call);

}  // namespace vouch::cli
