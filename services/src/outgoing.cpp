// Joins a waiting coroutine to a call in the client stack.
#include "services/internal/client_core.hpp"
//
#include <boost/asio/use_awaitable.hpp>

#include "envelopes/internal/payload.hpp"
#include "services/src/hooks.hpp"
#include "transport/internal/client/channel.hpp"

namespace vouch::detail {
namespace {

Error before_sending(const Error& error) {
  return {error.code(), error.message(), Outcome::not_executed, false};
}

/// `call` and `result` live in the frame of the coroutine that `Resume` owns.
template <class Resume>
class AwaitedCall final : public PendingCall {
 public:
  AwaitedCall(OutgoingCall& call, const ResultTarget& result, Resume resume)
      : call_(call), result_(result), resume_(std::move(resume)) {}

  static void start(std::unique_ptr<AwaitedCall> self) {
    const Binding* const binding = self->call_.target.binding.get();
    const Result<Duration> timeout = detail::attempt([&] { return self->prepare(); });
    if (!timeout) {
      self->error = before_sending(timeout.error());
      const auto executor = asio::get_associated_executor(self->resume_);
      return asio::post(executor, [self = std::move(self)] { self->complete(); });
    }
    ClientStack& stack = *binding->client->stack;
    if (auto slot = asio::get_associated_cancellation_slot(self->resume_); slot.is_connected()) {
      self->id = stack.next_call_id();
      // Resuming clears the slot, so the binding outlives this handler.
      slot.assign([binding, id = self->id](asio::cancellation_type /*type*/) {
        binding->client->stack->cancel(binding->channel, id);
      });
    }
    stack.start(binding->channel, std::move(self), timeout.value());
  }

  void take_result(ByteView reply) override {
    const Binding& binding = *call_.target.binding;
    try {
      const CborView result = format().read_result(*binding.service, *call_.target.method, reply);
      CborReader in(result.view());
      result_.read(in, result_.value);
      in.expect_end();
    } catch (const ValueError& bad) {
      throw bad.to_error("the result");
    }
  }

  void complete() override {
    if (entered_ > 0) {
      run_after(interceptors().first(entered_), info(),
                error ? std::make_exception_ptr(*error) : nullptr);
    }
    call_.error = std::move(error);
    asio::dispatch(std::move(resume_));
  }

 private:
  const PayloadFormat& format() const {
    return PayloadFormat::of(call_.target.binding->channel->envelope());
  }
  std::span<const Interceptor> interceptors() const {
    return call_.target.binding->client->options.interceptors;
  }
  CallInfo info() {
    const Channel& channel = *call_.target.binding->channel;
    return {channel.service(), call_.target.method->name, level,
            channel.owner(),   control.metadata,          started_};
  }

  /// Returns the timeout.
  Duration prepare() {
    const Target& target = call_.target;
    if (!target.binding) {
      throw Error(Code::bad_configuration, "only a contract that proxy() returned can be called");
    }
    if (call_.error) throw Error(*call_.error);
    level = target.method->level;
    idempotent = target.method->idempotent;
    Duration timeout = std::min<std::chrono::milliseconds>(target.binding->client->options.timeout,
                                                           std::chrono::years(100));
    if (const CallSettings* settings = target.settings.get()) {
      level = std::max(level, settings->level);
      timeout = settings->timeout.value_or(timeout);
      deadline = settings->deadline;
      control.metadata = settings->metadata;
      evidence = settings->evidence;
      if (evidence != nullptr) *evidence = {};
    }
    if (!interceptors().empty()) {
      started_ = steady_now();
      CallInfo call = info();
      run_before(interceptors(), call, entered_);
    }
    check_metadata(control.metadata);
    try {
      payload = format().write_request(*target.binding->service, *target.method,
                                       std::move(call_.payload));
    } catch (const ValueError& bad) {
      throw bad.to_error("the arguments");
    }
    return timeout;
  }

  OutgoingCall& call_;
  const ResultTarget& result_;
  Resume resume_;
  Time started_;
  std::size_t entered_ = 0;
};

}  // namespace

Task<> perform(OutgoingCall& call, const ResultTarget& result) {
  return asio::async_initiate<const asio::use_awaitable_t<>&, void()>(
      [&call, &result]<class Resume>(Resume resume) {
        AwaitedCall<Resume>::start(
            std::make_unique<AwaitedCall<Resume>>(call, result, std::move(resume)));
      },
      asio::use_awaitable);
}

}  // namespace vouch::detail
