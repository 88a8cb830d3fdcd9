// What must happen when an application destroys its io_context with Vouch's work still in it.
#pragma once

#include <functional>
#include <memory>

#include "transport/internal/asio.hpp"

namespace vouch::detail {

/// Calls `action` when the executor's context shuts down, if `owner` is still alive then. A waiting
/// coroutine may own the client that owns it, and only this breaks the cycle.
void on_teardown(const asio::any_io_executor& executor, std::weak_ptr<void> owner,
                 std::function<void()> action);

/// Keeps `object` until the executor's context has destroyed all its handlers.
void keep_until_teardown(const asio::any_io_executor& executor, std::shared_ptr<void> object);

}  // namespace vouch::detail
