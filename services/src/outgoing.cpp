// Joins a waiting coroutine to a call in the client stack.
#include "services/internal/client_core.hpp"
//
#include <boost/asio/use_awaitable.hpp>

#include "envelopes/internal/payload.hpp"
#include "transport/internal/client/channel.hpp"

namespace vouch::detail {
namespace {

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
      slot.assign([binding, id = self->id](asio::cancellation_type type) {
        // `total` asks for a cancel that has no side effect, and a stopped handler may have had
        // one.
        const bool any = (type & ~asio::cancellation_type::total) != asio::cancellation_type::none;
        binding->client->stack->cancel(binding->channel, id,
                                       any ? CancelScope::any : CancelScope::only_unsent);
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
    if (const auto& settings = call_.target.settings; settings && settings->reply_metadata) {
      *settings->reply_metadata = std::move(reply_metadata);
    }
    call_.error = std::move(error);
    asio::dispatch(std::move(resume_));
  }

 private:
  const PayloadFormat& format() const {
    return PayloadFormat::of(call_.target.binding->channel->envelope());
  }

  /// Returns the timeout.
  Duration prepare() {
    const Target& target = call_.target;
    if (!target.binding) {
      throw Error(Code::bad_configuration, "only a contract that proxy() returned can be called");
    }
    if (const auto why = target.binding->client->stack->stranded()) throw Error(*why);
    if (call_.error) throw Error(*call_.error);
    level = target.method->level;
    idempotent = target.method->idempotent;
    if (const CallSettings* settings = target.settings.get()) {
      level = std::max(level, settings->level);
      wait_for_ready = settings->wait_for_ready;
      deadline = settings->deadline;
      control.metadata = settings->metadata;
      evidence = settings->evidence;
      if (evidence != nullptr) *evidence = {};
    }
    check_metadata(control.metadata);
    try {
      payload = format().write_request(*target.binding->service, *target.method,
                                       std::move(call_.payload));
    } catch (const ValueError& bad) {
      throw bad.to_error("the arguments");
    }
    return timeout_of(target);
  }

  OutgoingCall& call_;
  const ResultTarget& result_;
  Resume resume_;
};

}  // namespace

Error before_sending(const Error& error) {
  Error ended(error.code(), error.message(), Outcome::not_executed, false);
  ErrorAccess::details(ended) = ErrorAccess::details(error);
  return ended;
}

Duration timeout_of(const Target& target) {
  if (target.settings && target.settings->timeout) return *target.settings->timeout;
  return std::min<std::chrono::milliseconds>(target.binding->client->options.timeout,
                                             std::chrono::years(100));
}

Task<> send_call(OutgoingCall& call, const ResultTarget& result) {
  return asio::async_initiate<const asio::use_awaitable_t<>&, void()>(
      [&call, &result]<class Resume>(Resume resume) {
        AwaitedCall<Resume>::start(
            std::make_unique<AwaitedCall<Resume>>(call, result, std::move(resume)));
      },
      asio::use_awaitable);
}

}  // namespace vouch::detail
