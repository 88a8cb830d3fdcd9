// A call that ends after its dispatch: one that waits for an interceptor, a coroutine or a thread.
#include "services/src/invocation.hpp"
//
#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/co_spawn.hpp>

#include "services/src/hooks.hpp"

namespace vouch::detail {

struct Invocation::Kept {
  explicit Kept(Invocation from) : invocation(std::move(from)) {}

  Invocation invocation;
  std::unique_ptr<Boxed> arguments;
  std::atomic<bool> cancelled = false;
  asio::cancellation_signal signal;
  bool finished = false;

  // A blocking handler's thread writes these.
  bool ran = false;
  Buffer result;
  std::exception_ptr error;

  void finish(const std::exception_ptr& thrown, Buffer returned) {
    finished = true;
    arguments.reset();
    thrown ? invocation.fail(thrown) : invocation.succeed(std::move(returned));
  }
};

std::shared_ptr<Invocation::Kept> Invocation::keep() {
  auto kept = std::make_shared<Kept>(*this);
  kept->invocation.cancelled_ = &kept->cancelled;
  call_->on_cancel = [weak = std::weak_ptr(kept)] {
    const auto self = weak.lock();
    if (!self) return;
    self->cancelled = true;
    self->invocation.call_->host().post([self] {
      if (!self->finished) self->signal.emit(asio::cancellation_type::terminal);
    });
  };
  return kept;
}

void Invocation::launch(Boxed& arguments, std::unique_ptr<Boxed> owned) {
  ErasedHandler& handler = *method_->handler;
  const auto kept = keep();
  kept->arguments = std::move(owned);
  if (handler.way == ErasedHandler::Way::coroutine) {
    return asio::co_spawn(
        loop().strand(), handler.start(kept->invocation, arguments),
        asio::bind_cancellation_slot(kept->signal.slot(),
                                     [kept](const std::exception_ptr& error, Buffer result) {
                                       kept->finish(error, std::move(result));
                                     }));
  }
  loop().handler_pool().run(
      loop().strand(),
      [kept, &handler, &arguments] {
        try {
          if (kept->cancelled) throw boost::system::system_error(asio::error::operation_aborted);
          kept->ran = true;
          kept->result = handler.run(kept->invocation, arguments);
        } catch (...) {
          kept->error = std::current_exception();
        }
      },
      [kept] {
        if (kept->ran) kept->invocation.call_->mark_started();
        kept->finish(kept->error, std::move(kept->result));
      });
}

void Invocation::run_behind_waiting_interceptors() {
  const SharedBytes payload = call_->take_payload();
  const OpenedCall* const by_envelope = opened_by_envelope();
  OpenedCall opened = by_envelope != nullptr ? *by_envelope : format().open_request(payload.view());
  const MethodDescription& method = admit(opened.method_in(*service_->description));
  // A text's tree waits too, and is larger than the text.
  constexpr std::size_t tree_bytes_per_byte = 16;
  if (call_->envelope() != Envelope::binary) call_->hold(tree_bytes_per_byte * payload.size());
  after_interceptors([payload, &method, arguments = std::move(opened.arguments)](Invocation& self) {
    self.start_handler(arguments(method, payload.view()).view());
  });
}

void Invocation::after_interceptors(std::function<void(Invocation&)> then) {
  if (!table_.interceptors_wait) return then(*this);
  const auto kept = keep();
  auto go_on = [kept, then = std::move(then)](const std::exception_ptr& refusal) {
    kept->finished = true;
    Invocation& self = kept->invocation;
    try {
      if (refusal) std::rethrow_exception(refusal);
      // Either may have changed during the wait.
      self.check_still_wanted();
      self.check_access();
      then(self);
    } catch (...) {
      self.fail(std::current_exception());
    }
  };
  asio::co_spawn(loop().strand(), kept->invocation.await_interceptors(),
                 asio::bind_cancellation_slot(kept->signal.slot(), std::move(go_on)));
}

Task<> Invocation::await_interceptors() {
  CallInfo call = info();
  co_await await_before(table_.options.interceptors, call, entered_interceptors_);
}

}  // namespace vouch::detail
