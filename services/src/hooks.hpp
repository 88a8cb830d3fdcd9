// Running an application's hooks.
#pragma once

#include <span>

#include "vouch/services/hooks.hpp"

namespace vouch::detail {

/// Runs each `before`, and counts in `entered` those that returned.
void run_before(std::span<const Interceptor> interceptors, CallInfo& call, std::size_t& entered);
/// The same, for interceptors of which some wait. The arguments must outlive the task.
Task<> await_before(std::span<const Interceptor> interceptors, CallInfo& call,
                    std::size_t& entered);
bool any_waits(std::span<const Interceptor> interceptors);
void run_after(std::span<const Interceptor> entered, const CallInfo& call,
               const std::exception_ptr& error) noexcept;

/// A hook that throws must not disturb the call that it watches.
template <class Hook, class... Args>
void notify(const Hook& hook, const Args&... arguments) noexcept {
  try {
    if (hook) hook(arguments...);
  } catch (...) {
    return;
  }
}

/// A callback that logs an Error as LogRecord::Kind::trouble.
std::function<void(const Error&)> trouble_logger(LogHook log);

}  // namespace vouch::detail
