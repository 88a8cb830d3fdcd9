// The part of making a call that does not depend on its types. Not public API.
#pragma once

#include <chrono>
#include <memory>

#include "vouch/core/evidence.hpp"
#include "vouch/core/metadata.hpp"
#include "vouch/services/detail/containers.hpp"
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

struct OutgoingCall {
  Target target;
  Buffer payload;  ///< [method, arguments] in CBOR.
  std::optional<Error> error;

  /// Encodes the arguments now, so that they need not outlive the expression.
  template <class... Args>
  OutgoingCall(Target to, std::string_view method, const std::string_view* names,
               const Args&... arguments)
      : target(std::move(to)) {
    try {
      CborWriter out(payload);
      begin(out, method);
      write_fields(out, names, arguments...);
    } catch (const ValueError& bad) {
      error = bad.to_error("the arguments");
    }
  }

  static void begin(CborWriter& out, std::string_view method) {
    out.allow_one_more();
    out.begin_array(2);
    out.name(method);
    out.allow_one_more();
  }
};

struct ResultTarget {
  void* value;
  void (*read)(CborReader&, void*);
};

/// Afterwards either `call.error` is set or the result has been read.
Task<> perform(OutgoingCall& call, const ResultTarget& result);

/// `Returned` is R, which throws errors, or Result<R>.
template <class R, class Returned>
Task<Returned> invoke(OutgoingCall call) {
  using Value = ValueOf<R>;
  Value value{};
  const ResultTarget result{
      &value, [](CborReader& in, void* to) { Codec<Value>::read(in, *static_cast<Value*>(to)); }};
  co_await perform(call, result);
  if (call.error) {
    if constexpr (std::is_same_v<R, Returned>) {
      throw Error(std::move(*call.error));
    } else {
      co_return std::move(*call.error);
    }
  }
  if constexpr (!std::is_void_v<Returned>) co_return std::move(value);
}

}  // namespace vouch::detail
