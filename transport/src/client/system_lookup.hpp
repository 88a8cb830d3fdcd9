// The system's name lookup, on threads that nothing waits for. Asio's own would keep
// io_context::run() from returning, and its destructor too, for as long as the resolver hangs.
#pragma once

#include "transport/internal/address.hpp"
#include "transport/internal/asio.hpp"

namespace vouch::detail {

/// Calls `done` on any thread, unless the executor's context has shut down by then.
void system_lookup(const asio::any_io_executor& executor, const Address& address,
                   Done<std::vector<Endpoint>> done);

}  // namespace vouch::detail
