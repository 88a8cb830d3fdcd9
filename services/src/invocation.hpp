// One call on its way through a server: admitting it, running its handler, and answering.
#pragma once

#include "envelopes/internal/payload.hpp"
#include "services/src/server_core.hpp"
#include "transport/internal/server/sideline.hpp"

namespace vouch::detail {

/// It lives on the stack for a plain handler, and moves to the heap for one that ends later.
class Invocation {
 public:
  Invocation(ServiceTable& table, std::shared_ptr<ServerCall> call)
      : table_(table), call_(std::move(call)) {}

  void run();

  void succeed(Buffer result);
  void fail(const std::exception_ptr& error);
  void spawn(const std::function<Task<Buffer>(Invocation&)>& start);
  void offload(std::function<Buffer(Invocation&)> work);

  ServerCall& call() const { return *call_; }
  const ServiceTable& table() const { return table_; }
  /// Requires that the call has been admitted.
  const ServedMethod& method() const { return *method_; }
  /// Safe off the loop.
  bool cancelled() const;

  /// See detail/handler.hpp.
  void* arguments_read_aside() const;
  void encode_aside(std::function<Buffer()> encode);

 private:
  struct Kept;
  struct Large;
  using Step = void (Invocation::*)();

  Worker& worker() const;
  const PayloadFormat& format() const { return PayloadFormat::of(call_->envelope()); }
  const OpenedCall* opened_by_envelope() const;
  CborView admit_and_read();
  void start_handler(ByteView arguments);
  void reply(Buffer payload);

  const MethodDescription& admit(std::string_view name);
  std::shared_ptr<Kept> keep();
  const Principal& proven_caller() const {
    return call_->level() == Level::none ? nobody_ : call_->caller();
  }
  CallInfo info() const;
  Error explain(const std::exception_ptr& error, std::string& detail) const;
  void record(std::optional<Code> code, const std::exception_ptr& error, std::string_view detail);

  // large_call.cpp
  bool has_large_arguments() const;
  void run_large();
  void open_large();
  void admit_large();
  void read_large();
  void start_large();
  void check_still_wanted() const;
  void succeed_large(Buffer result);
  void write_large();
  void reply_large();
  void drop_large();
  /// A copy of this takes the two steps. What either throws fails the call.
  void step_aside(Sideline::Turn turn, Step off_loop, Step on_loop);

  ServiceTable& table_;
  std::shared_ptr<ServerCall> call_;
  const Service* service_ = nullptr;
  const ServedMethod* method_ = nullptr;
  const CborReader* arguments_ = nullptr;  // until the handler starts
  std::size_t entered_interceptors_ = 0;
  const std::atomic<bool>* cancelled_ = nullptr;
  std::shared_ptr<Large> large_;
  Principal nobody_;
};

}  // namespace vouch::detail
