#include "services/src/invocation.hpp"
//
#include <boost/core/demangle.hpp>

#include "envelopes/internal/envelope.hpp"
#include "services/src/hooks.hpp"
#include "services/src/stream/admission.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {

void Invocation::run() {
  try {
    service_ = table_.find(call_->service());
    if (service_ == nullptr) {
      throw Error(Code::unknown_service,
                  "there is no service " + quote(call_->service()) + " here");
    }
    if (has_large_arguments()) return run_large();
    if (table_.interceptors_wait) return run_behind_waiting_interceptors();
    start_handler(admit_and_read().view());
  } catch (...) {
    fail(std::current_exception());
  }
}

ServerLoop& Invocation::loop() const { return static_cast<ServerLoop&>(call_->host()); }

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
  ErasedHandler& handler = *method_->handler;
  if (handler.way == ErasedHandler::Way::plain) return succeed(handler.read_and_run(*this, in));
  std::unique_ptr<Boxed> owned = handler.read(in);
  call_->hold(in.charged());
  Boxed& read = *owned;
  launch(read, std::move(owned));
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
  check_access();
  if (method.streams() || call_->kind() != RequestKind::call) admit_stream(*call_, *method_);
  if (!table_.options.interceptors.empty() && !table_.interceptors_wait) {
    CallInfo call = info();
    run_before(table_.options.interceptors, call, entered_interceptors_);
  }
  return method;
}

void Invocation::check_access() const {
  const Principal& proven = proven_caller();
  if (!method_->allows || method_->allows(proven)) return;
  throw Error(Code::permission_denied,
              (proven.empty() ? "a caller with no proven name" : quote(proven.name())) +
                  " may not call " + quote(method_->description->name));
}

CallInfo Invocation::info() {
  return {service_->name,    method_->description->name, call_->level(),   proven_caller(),
          call_->metadata(), call_->arrived(),           &reply_metadata_, peer_address()};
}

bool Invocation::cancelled() const {
  if (call_->sink() && call_->sink()->tell_of_shutdown()) return true;
  return (cancelled_ != nullptr && *cancelled_) || steady_now() >= call_->deadline();
}

void Invocation::succeed(Buffer result) {
  if (large_) return succeed_large(std::move(result));
  if (call_->envelope() != Envelope::binary && result.size() > large_message) {
    // With no room to wait it is written at once, and its connection's own limit then decides.
    const Result<void> held = attempt([&] { call_->hold(result.size()); });
    if (held) return succeed_large(std::move(result));
  }
  try {
    reply(format().write_result(*service_->description, *method_->description, std::move(result)));
  } catch (...) {
    fail(std::current_exception());
  }
}

void Invocation::reply(Buffer payload) {
  call_->reply(std::move(payload), reply_metadata_);
  record(std::nullopt, nullptr, {});
}

void Invocation::fail(const std::exception_ptr& error) {
  std::string detail;
  const Error told = explain(error, detail);
  call_->fail(told.code(), told.message(), ErrorAccess::details(told), reply_metadata_);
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

Buffer encode_result(Source result) {
  Buffer bytes(reply_headroom);
  CborWriter out(bytes);
  result.value != nullptr ? result.write(out, result.value) : out.null();
  return bytes;
}

void refuse_result() {
  throw Error(Code::invalid_argument,
              "the handler's result does not fit the type that the contract gives it");
}

Boxed::~Boxed() = default;
ErasedHandler::~ErasedHandler() = default;

Buffer ErasedHandler::run(Invocation& /*invocation*/, Boxed& /*arguments*/) {
  throw std::logic_error("the handler is a coroutine");
}

Task<Buffer> ErasedHandler::start(Invocation& /*invocation*/, Boxed& /*arguments*/) {
  throw std::logic_error("the handler is not a coroutine");
}

}  // namespace vouch::detail
