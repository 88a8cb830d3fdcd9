// Turning an application's handler into a function from arguments to a reply. Not public API.
#pragma once

#include "vouch/services/call.hpp"
#include "vouch/services/detail/handler_parameters.hpp"

namespace vouch::detail {

/// An object whose type only its maker knows.
struct Boxed {
  virtual ~Boxed();
};

template <class T>
struct Box final : Boxed {
  Box() = default;
  explicit Box(T given) : value(std::move(given)) {}
  T value;
};

/// A method's handler. Whatever its functions throw fails the call. They give the result in CBOR.
class ErasedHandler {
 public:
  enum class Way { plain, blocking, coroutine };

  explicit ErasedHandler(Way runs) : way(runs) {}
  virtual ~ErasedHandler();

  virtual std::unique_ptr<Boxed> read(CborReader& in) const = 0;
  /// Unless it is a coroutine.
  virtual Buffer run(Invocation& invocation, Boxed& arguments);
  /// Both steps for a plain handler, with the arguments on the stack.
  virtual Buffer read_and_run(Invocation& invocation, CborReader& in) = 0;
  /// Only if it is a coroutine. `invocation` and `arguments` must outlive the task.
  virtual Task<Buffer> start(Invocation& invocation, Boxed& arguments);

  const Way way;
};

using Handler = std::unique_ptr<ErasedHandler>;

/// Marks the call as executed.
void begin_handler(Invocation& invocation);
/// A Source with no value is the result of a void method.
Buffer encode_result(Source result);
/// Whether the call is so large that its result should be encoded off the loop.
bool encodes_aside(const Invocation& invocation);
/// `result` is in `owner`. It takes the place of the buffer that the handler gives.
void encode_aside(Invocation& invocation, std::unique_ptr<Boxed> owner, Source result);
/// Throws Error{Code::invalid_argument}.
[[noreturn]] void refuse_result();

template <class R, class Given>
Buffer conclude(Invocation& invocation, Given&& given) {
  if (!fits_in<R>(given)) refuse_result();
  // A result that the handler still owns must be encoded before the loop goes on.
  if constexpr (!std::is_lvalue_reference_v<Given>) {
    if (encodes_aside(invocation)) {
      auto* const box = new Box<R>(std::forward<Given>(given));
      encode_aside(invocation, std::unique_ptr<Boxed>(box), source_of(box->value));
      return {};
    }
  }
  const R& value = std::forward<Given>(given);
  return encode_result(source_of(value));
}

/// The part that handlers with the same parameters share.
template <class... Slots>
class ReadingHandler : public ErasedHandler {
 public:
  using Names = std::array<std::string_view, sizeof...(Slots)>;
  using Arguments = Box<std::tuple<Slots...>>;

  ReadingHandler(Way runs, const Names& names) : ErasedHandler(runs), names_(names) {}

  std::unique_ptr<Boxed> read(CborReader& in) const final {
    std::unique_ptr<Boxed> arguments(new Arguments());
    read_into(in, *arguments);
    return arguments;
  }
  Buffer read_and_run(Invocation& invocation, CborReader& in) final {
    Arguments arguments;
    read_into(in, arguments);
    begin_handler(invocation);
    return run(invocation, arguments);
  }

 protected:
  template <class Use>
  static decltype(auto) unpack(Boxed& arguments, Use use) {
    return [&]<std::size_t... places>(std::index_sequence<places...>)->decltype(auto) {
      return use(std::get<places>(static_cast<Arguments&>(arguments).value)...);
    }
    (std::index_sequence_for<Slots...>());
  }

 private:
  void read_into(CborReader& in, Boxed& arguments) const {
    unpack(arguments, [&](Slots&... each) { read_fields_into(in, names_.data(), each...); });
    in.expect_end();
  }

  Names names_;
};

/// `CallType` is void if F does not take the call.
template <class F, class CallType, class... Slots>
class CallingHandler : public ReadingHandler<Slots...> {
 public:
  CallingHandler(ErasedHandler::Way runs, const typename ReadingHandler<Slots...>::Names& names,
                 F&& function)
      : ReadingHandler<Slots...>(runs, names), function_(std::move(function)) {}

 protected:
  decltype(auto) apply(Call& call, Boxed& arguments) {
    return this->unpack(arguments, [&](Slots&... each) -> decltype(auto) {
      if constexpr (std::is_void_v<CallType>) {
        return std::invoke(function_, std::move(filled(each))...);
      } else {
        return function_(static_cast<CallType&>(call), std::move(filled(each))...);
      }
    });
  }

 private:
  F function_;
};

template <class R, class Calling>
struct FunctionHandler final : Calling {
  using Calling::Calling;

  Buffer run(Invocation& invocation, Boxed& arguments) override {
    Call call(invocation);
    if constexpr (std::is_void_v<R>) {
      this->apply(call, arguments);
      return encode_result({});
    } else {
      return conclude<R>(invocation, this->apply(call, arguments));
    }
  }
};

template <class R, class Calling>
struct CoroutineHandler final : Calling {
  using Calling::Calling;

  Task<Buffer> start(Invocation& invocation, Boxed& arguments) override {
    Call call(invocation);
    begin_handler(invocation);
    auto running = this->apply(call, arguments);
    if constexpr (std::is_void_v<R>) {
      co_await std::move(running);
      co_return encode_result({});
    } else {
      auto value = co_await std::move(running);
      co_return conclude<R>(invocation, std::move(value));
    }
  }
};

template <class F>
struct Blocking {
  F function;
};

template <class T>
struct AwaitedBy : std::type_identity<T> {};
template <class T>
struct AwaitedBy<Task<T>> : std::type_identity<T> {};

/// Checks a handler against its method, and says what is wrong.
template <class GivenCall, class R, class... Args>
struct HandlerMaker {
  using CallType = GivenCall;
  using Names = std::array<std::string_view, sizeof...(Args)>;

  template <class F>
  static Handler make(const Names& names, F function) {
    return make_if_fitting<false>(names, function);
  }
  template <class F>
  static Handler make(const Names& names, Blocking<F> given) {
    return make_if_fitting<true>(names, given.function);
  }

 private:
  template <bool blocks, class F>
  static Handler make_if_fitting(const Names& names, F& function) {
    if constexpr (std::is_invocable_v<F&, CallType&, Args...>) {
      return make_taking<blocks, CallType, std::invoke_result_t<F&, CallType&, Args...>>(
          names, function, typename SlotsFor<F, List<CallType&>, List<Args...>>::type());
    } else if constexpr (std::is_invocable_v<F&, Args...>) {
      return make_taking<blocks, void, std::invoke_result_t<F&, Args...>>(
          names, function, typename SlotsFor<F, List<>, List<Args...>>::type());
    } else {
      constexpr bool wants_caller = std::is_invocable_v<F&, Call&, Args...>;
      static_assert(
          !std::is_member_function_pointer_v<F>,
          "vouch: a member function needs its object: .on(&Store::put, &Impl::put, &impl)");
      static_assert(!wants_caller,
                    "vouch: a None method has no proven caller, so its handler takes "
                    "vouch::NoneCall& and not vouch::Call&");
      static_assert(wants_caller,
                    "vouch: the handler's parameters do not match the method's. It takes "
                    "vouch::Call& (optional), then the method's parameters by value or const&");
      return nullptr;
    }
  }

  template <bool blocks, class TakenCall, class Returned, class F, class... Slots>
  static Handler make_taking(const Names& names, F& function, List<Slots...> /*slots*/) {
    using Way = ErasedHandler::Way;
    using Calling = CallingHandler<F, TakenCall, Slots...>;
    using Given = typename AwaitedBy<Returned>::type;
    constexpr bool converts =
        std::is_void_v<R> ? std::is_void_v<Given> : std::is_convertible_v<Given, R>;
    static_assert(converts,
                  "vouch: the handler's result does not match the method's. It returns the "
                  "method's result type R, or vouch::Task<R>");
    static_assert(!(blocks && is_task<Returned>),
                  "vouch: a blocking handler cannot be a coroutine");
    if constexpr (!converts) {
      return nullptr;
    } else if constexpr (is_task<Returned>) {
      return Handler(new CoroutineHandler<R, Calling>(Way::coroutine, names, std::move(function)));
    } else {
      return Handler(new FunctionHandler<R, Calling>(blocks ? Way::blocking : Way::plain, names,
                                                     std::move(function)));
    }
  }
};

template <Level level, class R, class... Args>
struct HandlerFor
    : HandlerMaker<std::conditional_t<level == Level::none, NoneCall, Call>, R, Args...> {};

template <class Member, class Object, class... Ps>
auto bind_member(Member member, Object object, List<Ps...> /*parameters*/) {
  constexpr bool reaches = std::is_invocable_v<Member, const Object&, Ps...> &&
                           (std::is_pointer_v<Object> || requires { object.get(); });
  static_assert(reaches,
                "vouch: after a member function, on() takes a pointer or a smart pointer to an "
                "object of its class, which is const only if the function is: "
                ".on(&Store::put, &Impl::put, &impl)");
  return [member, object = std::move(object)](Ps&&... given) -> decltype(auto) {
    if constexpr (reaches) return std::invoke(member, object, std::forward<Ps>(given)...);
  };
}

/// A member function and its object, as a handler.
template <class Member, class Object>
auto bind_member(Member member, Object object) {
  static_assert(std::is_member_function_pointer_v<Member>,
                "vouch: on() takes an object only after a member function: "
                ".on(&Store::put, &Impl::put, &impl)");
  return bind_member(member, std::move(object), decltype(parameter_list(member))());
}

template <class Member, class Object>
auto bind_member(Blocking<Member> given, Object object) {
  auto bound = bind_member(given.function, std::move(object));
  return Blocking<decltype(bound)>{std::move(bound)};
}

}  // namespace vouch::detail
