// The part of making a call that does not depend on its types. Not public API.
#pragma once

#include <chrono>
#include <memory>

#include "vouch/core/evidence.hpp"
#include "vouch/core/metadata.hpp"
#include "vouch/services/detail/argument.hpp"
#include "vouch/services/task.hpp"

namespace vouch::detail {

/// Where a proxy's calls go.
struct Binding;

struct CallSettings {
  std::optional<std::chrono::steady_clock::duration> timeout;
  std::chrono::steady_clock::time_point deadline = std::chrono::steady_clock::time_point::max();
  Level level = Level::none;
  Metadata metadata;
  Evidence* evidence = nullptr;
  Metadata* reply_metadata = nullptr;
  bool wait_for_ready = false;
};

/// A method of a proxy.
struct Target {
  std::shared_ptr<const Binding> binding;
  const MethodDescription* method = nullptr;  ///< The binding keeps it alive.
  std::shared_ptr<const CallSettings> settings;
};

/// Gives `target` settings that it shares with no other.
CallSettings& own_settings(Target& target);

struct OutgoingCall {
  Target target;
  Buffer payload;  ///< [method, arguments] in CBOR.
  std::optional<Error> error;

  /// Encodes the arguments now, so that they need not outlive the expression.
  OutgoingCall(const Target& to, std::string_view method, const std::string_view* names,
               std::initializer_list<Source> arguments);
  template <class... Args>
  OutgoingCall(const Target& to, std::string_view method, const std::string_view* names,
               const Args&... arguments)
      : OutgoingCall(to, method, names,
                     std::initializer_list<Source>{argument_source(arguments)...}) {}
  OutgoingCall(OutgoingCall&& other) noexcept;
  ~OutgoingCall();

  /// Writes what comes before the map of arguments.
  static void begin(CborWriter& out, std::string_view method);
  /// Requires `error`.
  [[noreturn]] void throw_error();
};

using ResultTarget = Sink;

/// Afterwards either `call.error` is set or the result has been read.
Task<> perform(OutgoingCall& call, const ResultTarget& result);

/// `Returned` is R, which throws errors, or Result<R>.
template <class R, class Returned>
Task<Returned> invoke(OutgoingCall call) {
  Slot<ValueOf<R>> value{};
  const ResultTarget result = sink_of(value);
  co_await perform(call, result);
  if (call.error) {
    if constexpr (std::is_same_v<R, Returned>) {
      call.throw_error();
    } else {
      co_return std::move(*call.error);
    }
  }
  if constexpr (!std::is_void_v<Returned>) co_return std::move(filled(value));
}

}  // namespace vouch::detail
