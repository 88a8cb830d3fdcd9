// Turning an application's handler into a function from arguments to a reply. Not public API.
#pragma once

#include <functional>

#include "vouch/services/call.hpp"

namespace vouch::detail {

struct Handler {
  using Run = std::function<void(Invocation&, CborReader&)>;
  using Read = std::function<std::shared_ptr<void>(CborReader&)>;

  Handler() = default;
  template <std::convertible_to<Run> F>
  Handler(F running, Read reading = nullptr) : run(std::move(running)), read(std::move(reading)) {}
  explicit operator bool() const { return static_cast<bool>(run); }

  /// Reads the arguments and starts the handler. What it throws fails the call.
  Run run;
  /// If this is set, it reads large arguments off the loop, and `run` gets an empty reader.
  Read read;
};

/// What Handler::read gave, or null. It lasts until the call has ended.
void* arguments_read_aside(const Invocation& invocation);
/// Only for such a call: `encode` gives its result, off the loop, in place of the handler's buffer.
void encode_aside(Invocation& invocation, std::function<Buffer()> encode);

// A handler runs in one of three ways. Each gives its result in CBOR.

/// Marks the call as executed.
void begin_handler(Invocation& invocation);
void end_handler(Invocation& invocation, Buffer result);
void spawn_handler(Invocation& invocation, const std::function<Task<Buffer>(Invocation&)>& start);
void offload_handler(Invocation& invocation, std::function<Buffer(Invocation&)> work);

template <class F>
struct Blocking {
  F function;
};

template <class T>
struct AwaitedBy {
  using type = T;
  static constexpr bool is_coroutine = false;
};
template <class T>
struct AwaitedBy<Task<T>> {
  using type = T;
  static constexpr bool is_coroutine = true;
};

template <Level level, class R, class... Args>
struct HandlerFor {
  using CallType = std::conditional_t<level == Level::none, NoneCall, Call>;
  using Arguments = std::tuple<Args...>;
  using Names = std::array<std::string_view, sizeof...(Args)>;

  template <class F>
  static constexpr bool takes_call = std::is_invocable_v<F&, CallType&, Args&&...>;

  template <class F>
  static decltype(auto) apply(F& function, CallType& call, Arguments& arguments) {
    if constexpr (takes_call<F>) {
      return std::apply(
          [&](Args&... each) -> decltype(auto) { return function(call, std::move(each)...); },
          arguments);
    } else {
      return std::apply(function, std::move(arguments));
    }
  }

  template <class F>
  using Returned = AwaitedBy<decltype(apply(std::declval<F&>(), std::declval<CallType&>(),
                                            std::declval<Arguments&>()))>;

  template <class F>
  static constexpr bool fits() {
    if constexpr (!takes_call<F> && !std::is_invocable_v<F&, Args&&...>) {
      constexpr bool wants_caller = std::is_invocable_v<F&, Call&, Args&&...>;
      static_assert(!wants_caller,
                    "vouch: a None method has no proven caller, so its handler takes "
                    "vouch::NoneCall& and not vouch::Call&");
      static_assert(wants_caller,
                    "vouch: the handler's parameters do not match the method's. It takes "
                    "vouch::Call& (optional), then the method's parameters by value or const&");
      return false;
    } else {
      using Given = typename Returned<F>::type;
      constexpr bool converts =
          std::is_void_v<R> ? std::is_void_v<Given> : std::is_convertible_v<Given, R>;
      static_assert(converts,
                    "vouch: the handler's result does not match the method's. It returns the "
                    "method's result type R, or vouch::Task<R>");
      return converts;
    }
  }

  static Arguments read(CborReader& in, const Names& names) {
    Arguments arguments;
    std::apply([&](Args&... each) { read_fields_into(in, names.data(), each...); }, arguments);
    in.expect_end();
    return arguments;
  }

  static Handler::Read reader(const Names& names) {
    return [names](CborReader& in) { return std::make_shared<Arguments>(read(in, names)); };
  }

  static Arguments read_unless_aside(const Invocation& invocation, CborReader& in,
                                     const Names& names) {
    return arguments_read_aside(invocation) != nullptr ? Arguments() : read(in, names);
  }

  static Arguments& whichever_was_read(const Invocation& invocation, Arguments& on_loop) {
    void* const aside = arguments_read_aside(invocation);
    return aside != nullptr ? *static_cast<Arguments*>(aside) : on_loop;
  }

  static Buffer encode(const ValueOf<R>& value) {
    Buffer result;
    CborWriter out(result);
    Codec<ValueOf<R>>::write(out, value);
    return result;
  }

  /// A result that the handler still owns must be encoded before the loop goes on.
  static Buffer conclude(Invocation& /*invocation*/, const ValueOf<R>& value) {
    return encode(value);
  }

  static Buffer conclude(Invocation& invocation, ValueOf<R>&& value) {
    if (arguments_read_aside(invocation) == nullptr) return encode(value);
    encode_aside(invocation,
                 [kept = std::make_shared<ValueOf<R>>(std::move(value))] { return encode(*kept); });
    return {};
  }

  template <class F>
  static Buffer run_plain(F& function, Invocation& invocation, Arguments& on_loop) {
    CallType call(invocation);
    Arguments& arguments = whichever_was_read(invocation, on_loop);
    if constexpr (std::is_void_v<R>) {
      apply(function, call, arguments);
      return encode({});
    } else {
      return conclude(invocation, apply(function, call, arguments));
    }
  }

  /// Its frame holds the call and the arguments, so the handler may take them by reference.
  template <class F>
  static Task<Buffer> run_coroutine(F& function, Invocation& invocation, Arguments arguments) {
    CallType call(invocation);
    begin_handler(invocation);
    auto running = apply(function, call, whichever_was_read(invocation, arguments));
    if constexpr (std::is_void_v<R>) {
      co_await std::move(running);
      co_return encode({});
    } else {
      R value = co_await std::move(running);
      co_return conclude(invocation, std::move(value));
    }
  }

  template <class F>
  static Handler make(const Names& names, F given) {
    if constexpr (fits<F>()) {
      auto run = [names, function = std::make_shared<F>(std::move(given))](Invocation& invocation,
                                                                           CborReader& in) {
        Arguments arguments = read_unless_aside(invocation, in, names);
        if constexpr (Returned<F>::is_coroutine) {
          spawn_handler(invocation, [&](Invocation& kept) {
            return run_coroutine(*function, kept, std::move(arguments));
          });
        } else {
          begin_handler(invocation);
          end_handler(invocation, run_plain(*function, invocation, arguments));
        }
      };
      return {std::move(run), reader(names)};
    } else {
      return {};
    }
  }

  template <class F>
  static Handler make(const Names& names, Blocking<F> given) {
    if constexpr (fits<F>()) {
      static_assert(!Returned<F>::is_coroutine, "vouch: a blocking handler cannot be a coroutine");
      auto run = [names, function = std::make_shared<F>(std::move(given.function))](
                     Invocation& invocation, CborReader& in) {
        offload_handler(invocation,
                        [function, arguments = std::make_shared<Arguments>(read_unless_aside(
                                       invocation, in, names))](Invocation& kept) {
                          return run_plain(*function, kept, *arguments);
                        });
      };
      return {std::move(run), reader(names)};
    } else {
      return {};
    }
  }
};

}  // namespace vouch::detail
