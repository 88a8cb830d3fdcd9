// Ways to watch and guard every call of a client or server.
//
//   options.log = [](const vouch::LogRecord& record) { std::clog << to_string(record) << '\n'; };
//   options.interceptors.push_back({.before = [](vouch::CallInfo& call) { ... }});
//
// Hooks run on the thread that starts or handles the call, so a client or server that uses several
// threads runs them at the same time. Their arguments are valid only until they return.
#pragma once

#include <chrono>
#include <exception>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "vouch/core/error.hpp"
#include "vouch/core/level.hpp"
#include "vouch/core/metadata.hpp"
#include "vouch/core/principal.hpp"
#include "vouch/services/task.hpp"

namespace vouch {

struct CallInfo {
  std::string_view service;
  std::string_view method;
  Level level;
  /// On a server, the proven caller: empty at level None. On a client, the owner.
  const Principal& peer;
  /// `before` may change it: on a client for the request, and on a server for the handler.
  Metadata& metadata;
  std::chrono::steady_clock::time_point started;
  /// On a server, `before` may add to it. On a client, `after` may read it. Vouch always sets it.
  Metadata* reply_metadata = nullptr;
  /// On a server, as Call::peer_address(). Empty on a client.
  std::string peer_address{};
};

namespace detail {

/// A function of a CallInfo& that returns nothing, or a Task<> to wait for.
class Before : public std::function<void(CallInfo&)> {
 public:
  Before() = default;
  Before(std::nullptr_t) {}
  template <class F>
  requires(std::is_invocable_v<F&, CallInfo&> && !std::is_same_v<F, Before>) Before(F given) {
    using Returned = std::invoke_result_t<F&, CallInfo&>;
    if constexpr (is_task<Returned>) {
      static_assert(std::is_same_v<Returned, Task<>>,
                    "vouch: an interceptor that waits returns vouch::Task<>, and throws an Error "
                    "to refuse the call");
      if constexpr (std::is_same_v<Returned, Task<>>) *this = waiting(std::move(given));
    } else {
      function::operator=(std::move(given));
    }
  }

  /// Null unless it waits. If it does, calling it as a plain function throws.
  const std::function<Task<>(CallInfo&)>* coroutine() const;

 private:
  static Before waiting(std::function<Task<>(CallInfo&)> coroutine);
};

}  // namespace detail

/// Either function may be empty. `before` runs in the order given, and `after` in reverse.
struct Interceptor {
  /// Throw an Error to fail the call with it, as `not_executed`. On a server it runs after the
  /// access rules, and before the arguments are read. It may be a coroutine that returns Task<>,
  /// which the call's deadline and cancellation stop.
  detail::Before before{};
  /// Runs if `before` returned. `error` is null after a success; on a server it is whatever the
  /// handler threw. What `after` throws is ignored.
  std::function<void(const CallInfo&, const std::exception_ptr& error)> after{};
};

/// It never holds a key, an argument, a result, metadata or the text of a handler's error.
struct LogRecord {
  enum class Kind {
    call,     ///< A server has finished a call. These records are its audit trail.
    refusal,  ///< A server turned away a message or a connection.
    trouble,  ///< The store is failing, or changed keys or rules could not be taken in.
  };

  Kind kind{};
  std::string_view address{};  ///< The peer's network address.
  std::string_view caller{};   ///< Proven, or empty.
  std::string_view service{};
  std::string_view method{};  ///< Empty if the service has no such method.
  Level level = Level::none;
  std::optional<Code> error{};
  Outcome outcome = Outcome::not_executed;
  std::chrono::microseconds duration{};
  std::string_view detail{};
};

using LogHook = std::function<void(const LogRecord&)>;

/// One line of key="value" pairs, in which no name can pose as another field or line.
std::string to_string(const LogRecord& record);

}  // namespace vouch
