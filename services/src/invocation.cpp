#include "services/src/invocation.hpp"
//
#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/core/demangle.hpp>

#include "envelopes/internal/envelope.hpp"
#include "services/src/hooks.hpp"
#include "text/internal/quoting.hpp"
#include "transport/internal/server/worker.hpp"

namespace vouch::detail {

struct Invocation::Kept {
  explicit Kept(Invocation from) : invocation(std::move(from)) {}

  Invocation invocation;
  std::atomic<bool> cancelled = false;
  asio::cancellation_signal signal;
  bool finished = false;

  // A blocking handler's thread writes these.
  bool ran = false;
  Buffer result;
  std::exception_ptr error;

  void finish(const std::exception_ptr& thrown, Buffer returned) {
    finished = true;
    thrown ? invocation.fail(thrown) : invocation.succeed(std::move(returned));
  }
};

void Invocation::run() {
  try {
    service_ = table_.find(call_->service());
    if (service_ == nullptr) {
      throw Error(Code::unknown_service,
                  "there is no service " + quote(call_->service()) + " here");
    }
    if (has_large_arguments()) return run_large();
    start_handler(admit_and_read().view());
  } catch (...) {
    fail(std::current_exception());
  }
}

Worker& Invocation::worker() const { return static_cast<Worker&>(call_->host()); }

const OpenedCall* Invocation::opened_by_envelope() const {
  if (call_->level() != Level::none || call_->envelope() == Envelope::binary) return nullptr;
  const auto* const peer = dynamic_cast<const TextPeer*>(&call_->peer());
  return peer != nullptr ? peer->opened_call() : nullptr;
}

CborView Invocation::admit_and_read() {
  const ServiceDescription& service = *service_->description;
  if (const OpenedCall* const opened = opened_by_envelope()) {
    return opened->arguments(admit(opened->method_in(service)), call_->payload());
  }
  return format().read_request(
      service, call_->payload(), [this](std::string_view name) -> auto& { return admit(name); });
}

void Invocation::start_handler(ByteView arguments) {
  CborReader in(arguments);
  in.allow_one_more();
  arguments_ = &in;
  method_->handler.run(*this, in);
}

const MethodDescription& Invocation::admit(std::string_view name) {
  const auto found = service_->methods.find(name);
  if (found == service_->methods.end()) {
    throw Error(Code::unknown_method, quote(service_->name) + " has no method " + quote(name));
  }
  method_ = &found->second;
  const MethodDescription& method = *method_->description;
  if (call_->level() < method.level) {  // rule 7
    throw Error(Code::level_too_low, quote(name) + " must be called at the level " +
                                         std::string(to_string(method.level)) + ", not " +
                                         std::string(to_string(call_->level())));
  }
  if (method_->allows && !method_->allows(proven_caller())) {
    const Principal& caller = proven_caller();
    throw Error(Code::permission_denied,
                (caller.empty() ? "a caller with no proven name" : quote(caller.name())) +
                    " may not call " + quote(name));
  }
  if (method.streams() != (call_->kind() == RequestKind::stream_open)) {
    throw Error(Code::unsupported,
                quote(name) + (method.streams() ? " is a stream, which a plain call cannot open"
                                                : " is not a stream"));
  }
  if (!table_.options.interceptors.empty()) {
    CallInfo call = info();
    run_before(table_.options.interceptors, call, entered_interceptors_);
  }
  return method;
}

CallInfo Invocation::info() const {
  return {service_->name,  method_->description->name, call_->level(),
          proven_caller(), call_->metadata(),          call_->arrived()};
}

std::shared_ptr<Invocation::Kept> Invocation::keep() {
  call_->hold(std::exchange(arguments_, nullptr)->charged());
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

void Invocation::spawn(const std::function<Task<Buffer>(Invocation&)>& start) {
  const auto kept = keep();
  asio::co_spawn(worker().strand(), start(kept->invocation),
                 asio::bind_cancellation_slot(
                     kept->signal.slot(), [kept](const std::exception_ptr& error, Buffer result) {
                       kept->finish(error, std::move(result));
                     }));
}

void Invocation::offload(std::function<Buffer(Invocation&)> work) {
  const auto kept = keep();
  worker().shared().handler_pool->run(
      worker().strand(),
      [kept, work = std::move(work)] {
        try {
          if (kept->cancelled) throw boost::system::system_error(asio::error::operation_aborted);
          kept->ran = true;
          kept->result = work(kept->invocation);
        } catch (...) {
          kept->error = std::current_exception();
        }
      },
      [kept] {
        if (kept->ran) kept->invocation.call_->mark_started();
        kept->finish(kept->error, std::move(kept->result));
      });
}

bool Invocation::cancelled() const {
  if (call_->sink() && call_->sink()->tell_of_shutdown()) return true;
  return (cancelled_ != nullptr && *cancelled_) || steady_now() >= call_->deadline();
}

void Invocation::succeed(Buffer result) {
  if (large_ || (call_->envelope() != Envelope::binary && result.size() > large_message)) {
    return succeed_large(std::move(result));
  }
  try {
    reply(format().write_result(*service_->description, *method_->description, std::move(result)));
  } catch (...) {
    fail(std::current_exception());
  }
}

void Invocation::reply(Buffer payload) {
  call_->reply(std::move(payload));
  record(std::nullopt, nullptr, {});
}

void Invocation::fail(const std::exception_ptr& error) {
  std::string detail;
  const Error told = explain(error, detail);
  call_->fail(told.code(), told.message());
  record(told.code(), error, detail);
  drop_large();
}

/// What the caller is told. `detail` is for the log, and like it holds nothing of the call's data.
Error Invocation::explain(const std::exception_ptr& error, std::string& detail) const {
  try {
    std::rethrow_exception(error);
  } catch (const ValueError& bad) {
    if (call_->outcome() == Outcome::not_executed) return bad.to_error("the arguments");
    detail = "the result could not be encoded";
    return {Code::internal, bad.to_error("the result").message()};
  } catch (const Error& thrown) {
    if (!thrown.from_call()) return thrown;
    // Its text tells of another service, and of what was said to it.
    detail = "a nested call failed, with the outcome " + std::string(to_string(thrown.outcome()));
    const Code code = thrown.code() == Code::cancelled ? call_->cancelled().value_or(thrown.code())
                                                       : thrown.code();
    return {code, "a call that the handler made has failed"};
  } catch (const std::exception& thrown) {
    const auto* system = dynamic_cast<const boost::system::system_error*>(&thrown);
    if (system != nullptr && system->code() == asio::error::operation_aborted &&
        call_->cancelled()) {
      return {*call_->cancelled(), "the handler was stopped"};
    }
    detail = "the handler threw " + boost::core::demangle(typeid(thrown).name());
  } catch (...) {
    detail = "the handler threw something that is not an exception";
  }
  return {Code::internal, "the handler failed"};
}

void Invocation::record(std::optional<Code> code, const std::exception_ptr& error,
                        std::string_view detail) {
  const ServerOptions& options = table_.options;
  if (entered_interceptors_ > 0) {
    run_after(std::span(options.interceptors).first(entered_interceptors_), info(), error);
  }
  if (!table_.counts_calls && !options.log) return;
  const auto duration =
      std::chrono::duration_cast<std::chrono::microseconds>(steady_now() - call_->arrived());
  if (table_.counts_calls && method_ != nullptr) method_->counters.count(code, duration);
  if (table_.counts_calls && method_ == nullptr) table_.count_refusal(*code);
  if (!options.log) return;
  const std::string address = call_->peer().address();
  notify(options.log,
         LogRecord{LogRecord::Kind::call, address, proven_caller().name(),
                   service_ != nullptr ? service_->name : std::string_view(),
                   method_ != nullptr ? method_->description->name : std::string_view(),
                   call_->level(), code, call_->outcome(), duration, detail});
}

void begin_handler(Invocation& invocation) { invocation.call().mark_started(); }

void end_handler(Invocation& invocation, Buffer result) { invocation.succeed(std::move(result)); }

void spawn_handler(Invocation& invocation, const std::function<Task<Buffer>(Invocation&)>& start) {
  invocation.spawn(start);
}

void offload_handler(Invocation& invocation, std::function<Buffer(Invocation&)> work) {
  invocation.offload(std::move(work));
}

}  // namespace vouch::detail
