// Calling and serving a method whose signature has a Stream. Not public API: stream.hpp includes
// it.
#pragma once

namespace vouch::detail {

template <class T>
struct ItemsOf {
  using type = void;
};
template <class T>
struct ItemsOf<Stream<T>> {
  using type = T;
};

template <class T>
using IsStream = std::bool_constant<!std::is_void_v<typename ItemsOf<T>::type>>;

template <class R, class... Args>
concept Streaming = (IsStream<R>::value || ... || IsStream<std::remove_cvref_t<Args>>::value);

template <class T>
struct Codec<Stream<T>> {
  static_assert(never_true<T>, "vouch: a Stream can only be a method's result or last parameter");
};

template <class R, class... Args>
struct StreamSignature {
  using All = List<std::remove_cvref_t<Args>...>;
  using Sent = typename ItemsOf<boost::mp11::mp_back<boost::mp11::mp_push_front<All, void>>>::type;
  using Received = typename ItemsOf<R>::type;
  static constexpr bool caller_writes = !std::is_void_v<Sent>;
  static constexpr bool owner_writes = !std::is_void_v<Received>;

  using Plain = boost::mp11::mp_remove_if<All, IsStream>;
  static_assert(boost::mp11::mp_size<Plain>::value + caller_writes == sizeof...(Args),
                "vouch: a method takes at most one Stream, as its last parameter");

  using Returned = std::conditional_t<owner_writes, void, R>;
  using CallersEnd = std::conditional_t<
      !caller_writes, vouch::Reader<Received>,
      std::conditional_t<owner_writes, Exchange<Sent, Received>, Upload<Sent, R>>>;
  using HandlersEnds = std::conditional_t<
      !caller_writes, List<Writer<Received>>,
      std::conditional_t<owner_writes, List<vouch::Reader<Sent>, Writer<Received>>,
                         List<vouch::Reader<Sent>>>>;
};

/// The part of a stream's Method that depends on its other parameters.
template <class Self, class End, class Plain>
class StreamOpener;

template <class Self, class End, class... Args>
class StreamOpener<Self, End, List<Args...>> {
 public:
  /// Opens the stream when awaited, and returns once the handler has started. Throws Error if not.
  Task<End> operator()(Argument<Args>... arguments) const {
    return open<End>(encode(arguments...));
  }

  /// The same, but it returns the error.
  Task<Result<End>> try_call(Argument<Args>... arguments) const {
    return open<Result<End>>(encode(arguments...));
  }

 private:
  OutgoingCall encode(Argument<Args>... arguments) const {
    const Self& self = static_cast<const Self&>(*this);
    return {self.target_, self.name_, self.parameters_.data(), {argument_source(arguments)...}};
  }

  template <class Returned>
  static Task<Returned> open(OutgoingCall call) {
    const std::shared_ptr<StreamPort> port = co_await open_stream(call);
    if (port) co_return End(port);
    if constexpr (std::is_same_v<Returned, End>) {
      call.throw_error();
    } else {
      co_return std::move(*call.error);
    }
  }
};

/// `CallType` is void if F does not take the call.
template <class R, class F, class CallType, class Slots, class Ends>
class StreamHandler;

template <class R, class F, class CallType, class... Slots, class... Ends>
class StreamHandler<R, F, CallType, List<Slots...>, List<Ends...>> final
    : public ReadingHandler<Slots...> {
 public:
  StreamHandler(const typename ReadingHandler<Slots...>::Names& names, F&& function)
      : ReadingHandler<Slots...>(ErasedHandler::Way::coroutine, names),
        function_(std::move(function)) {}

  Task<Buffer> start(Invocation& invocation, Boxed& arguments) override {
    const std::shared_ptr<StreamPort> port = port_of(invocation);
    return run_with(invocation, arguments, Ends(port)...);
  }

 private:
  Task<Buffer> run_with(Invocation& invocation, Boxed& arguments, Ends... ends) {
    Call call(invocation);
    begin_handler(invocation);
    auto running = apply(call, arguments, ends...);
    if constexpr (std::is_void_v<R>) {
      co_await std::move(running);
      co_return encode_result({});
    } else {
      auto value = co_await std::move(running);
      co_return conclude<R>(invocation, std::move(value));
    }
  }

  auto apply(Call& call, Boxed& arguments, Ends&... ends) {
    return this->unpack(arguments, [&](Slots&... each) {
      if constexpr (std::is_void_v<CallType>) {
        return function_(std::move(filled(each))..., ends...);
      } else {
        return function_(static_cast<CallType&>(call), std::move(filled(each))..., ends...);
      }
    });
  }

  F function_;
};

template <class CallType, class R, class Plain, class Ends>
struct StreamHandlerMaker;

template <class CallType, class R, class... Args, class... Ends>
struct StreamHandlerMaker<CallType, R, List<Args...>, List<Ends...>> {
  template <class F, class... First>
  static constexpr bool fits() {
    if constexpr (std::is_invocable_v<F&, First..., Args..., Ends&...>) {
      using Returned = std::invoke_result_t<F&, First..., Args..., Ends&...>;
      return is_task<Returned> && std::is_convertible_v<typename AwaitedBy<Returned>::type, R>;
    }
    return false;
  }

  template <class F, std::size_t N>
  static Handler make(const std::array<std::string_view, N>& all_names, F function) {
    std::array<std::string_view, sizeof...(Args)> names;
    std::copy_n(all_names.begin(), names.size(), names.begin());
    constexpr bool takes_call = fits<F, CallType&>();
    if constexpr (takes_call || fits<F>()) {
      using First = std::conditional_t<takes_call, List<CallType&>, List<>>;
      using Slots = typename SlotsFor<F, First, List<Args...>, List<Ends&...>>::type;
      using Taken = std::conditional_t<takes_call, CallType, void>;
      return Handler(
          new StreamHandler<R, F, Taken, Slots, List<Ends...>>(names, std::move(function)));
    } else {
      static_assert(never_true<F>,
                    "vouch: a stream's handler is a coroutine. It takes the call (optional), the "
                    "method's other parameters, then vouch::Reader<T>& if the caller writes and "
                    "vouch::Writer<T>& if the owner does. It returns vouch::Task<> if it has a "
                    "Writer, and else vouch::Task<R>");
      return nullptr;
    }
  }
};

template <Level level, class R, class... Args>
requires Streaming<R, Args...>
struct HandlerFor<level, R, Args...>
    : StreamHandlerMaker<std::conditional_t<level == Level::none, NoneCall, Call>,
                         typename StreamSignature<R, Args...>::Returned,
                         typename StreamSignature<R, Args...>::Plain,
                         typename StreamSignature<R, Args...>::HandlersEnds> {
};

}  // namespace vouch::detail

namespace vouch {

template <Level level, class R, class... Args>
requires detail::Streaming<R, Args...>
class Method<level, R(Args...)>
    : Method<level, void()>,
      public detail::StreamOpener<Method<level, R(Args...)>,
                                  typename detail::StreamSignature<R, Args...>::CallersEnd,
                                  typename detail::StreamSignature<R, Args...>::Plain> {
  using Signature = detail::StreamSignature<R, Args...>;
  using Opener =
      detail::StreamOpener<Method, typename Signature::CallersEnd, typename Signature::Plain>;
  using Settings = Method<level, void()>;

 public:
  /// The Stream parameter, if there is one, has a name too.
  Method(const char* name, detail::ParameterNames<sizeof...(Args)> parameters = {})
      : Settings(name), parameters_(parameters.names) {}

  using Opener::operator();
  using Opener::try_call;

  /// Bounds the whole stream, which otherwise has no deadline once it is open.
  Method timeout(std::chrono::milliseconds limit) const { return as(Settings::timeout(limit)); }
  /// The stream fills `metadata`, which must outlive it, when its end is read.
  Method reply_metadata(Metadata& metadata) const { return as(Settings::reply_metadata(metadata)); }
  // These are as for any method, and apply to the opening.
  Method metadata(const std::string& key, const std::string& value) const {
    return as(Settings::metadata(key, value));
  }
  Method at_least(Level floor) const { return as(Settings::at_least(floor)); }
  Method within(const NoneCall& call) const { return as(Settings::within(call)); }
  Method wait_for_ready() const { return as(Settings::wait_for_ready()); }

 private:
  friend struct detail::MethodAccess;
  friend Opener;

  Method as(Settings changed) const {
    Method copy = *this;
    copy.target_ = std::move(changed.target_);
    return copy;
  }

  template <class... Plain>
  auto describe_plain(detail::Schema& schema, detail::List<Plain...> /*types*/) const {
    return detail::describe_fields<Plain...>(schema, parameters_.data());
  }

  detail::MethodDescription describe_stream(detail::Schema& schema) const {
    using Given = std::conditional_t<Signature::owner_writes, typename Signature::Received, R>;
    detail::MethodDescription method{std::string(name_), level};
    method.parameters = describe_plain(schema, typename Signature::Plain());
    method.result = detail::Codec<detail::ValueOf<Given>>::describe(schema);
    method.owner_writes = Signature::owner_writes;
    if constexpr (Signature::caller_writes) {
      method.caller_items = {std::string(parameters_.back()),
                             detail::Codec<typename Signature::Sent>::describe(schema)};
    }
    return method;
  }

  using Settings::name_;
  using Settings::target_;
  std::array<std::string_view, sizeof...(Args)> parameters_;
};

}  // namespace vouch
