// What a server checks of a stream's open, beyond what it checks of any call.
#pragma once

#include "core/internal/server/server_call.hpp"
#include "services/src/service.hpp"

namespace vouch::detail {

/// For a call that is an open, or names a stream method. Throws an Error unless it is both, and of
/// the method's shape. From then on, the stream is held to the method's access rules.
void admit_stream(const ServerCall& call, const ServedMethod& method);

}  // namespace vouch::detail
