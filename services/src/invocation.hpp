// One call on its way through a server: admitting it, running its handler, and answering.
#pragma once

#include "envelopes/internal/payload.hpp"
#include "services/src/call_state.hpp"
#include "services/src/server_core.hpp"
#include "transport/internal/server/server_loop.hpp"

namespace vouch::detail {

/// It lives on the stack for a plain handler, and moves to the heap for one that ends later.
class Invocation final : public CallState {
 public:
  Invocation(ServiceTable& table, std::shared_ptr<ServerCall> call)
      : table_(table), call_(std::move(call)) {}

  void run();

  ServerCall& call() const { return *call_; }
  /// Requires that the call has been admitted.
  const ServedMethod& method() const { return *method_; }

  const Principal& caller() const override { return call_->caller(); }
  Level level() const override { return call_->level(); }
  const Metadata& metadata() const override { return call_->metadata(); }
  Metadata& reply_metadata() override { return reply_metadata_; }
  std::string peer_address() const override { return call_->peer().address(); }
  Time deadline() const override { return call_->deadline(); }
  bool cancelled() const override;
  std::shared_ptr<ClientCore> client_for(std::string_view address, std::string_view service,
                                         const Principal& owner, Reach reach) const override;

  /// See detail/handler.hpp.
  bool encodes_aside() const { return large_ != nullptr; }
  void encode_aside(std::unique_ptr<Boxed> owner, Source result);

 private:
  struct Kept;
  struct Large;
  using Step = void (Invocation::*)();

  ServerLoop& loop() const;
  const PayloadFormat& format() const { return PayloadFormat::of(call_->envelope()); }
  const OpenedCall* opened_by_envelope() const;
  CborView admit_and_read();
  void start_handler(ByteView arguments);
  void succeed(Buffer result);
  void fail(const std::exception_ptr& error);
  void reply(Buffer payload);

  const MethodDescription& admit(std::string_view name);
  void check_access() const;
  const Principal& proven_caller() const {
    return call_->level() == Level::none ? nobody_ : call_->caller();
  }
  CallInfo info();
  Error explain(const std::exception_ptr& error, std::string& detail) const;
  void record(std::optional<Code> code, const std::exception_ptr& error, std::string_view detail);

  // kept_call.cpp
  std::shared_ptr<Kept> keep();
  /// For a handler that ends later. `owned` is `arguments`, or null if those are a large call's.
  void launch(Boxed& arguments, std::unique_ptr<Boxed> owned);
  void run_behind_waiting_interceptors();
  /// Runs `then` once no interceptor waits any more: at once, or later on a copy of this.
  void after_interceptors(std::function<void(Invocation&)> then);
  Task<> await_interceptors();

  // large_call.cpp
  bool has_large_arguments() const;
  void run_large();
  void open_large();
  void admit_large();
  void read_once_intercepted();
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
  Metadata reply_metadata_;
  std::size_t entered_interceptors_ = 0;
  const std::atomic<bool>* cancelled_ = nullptr;
  std::shared_ptr<Large> large_;
  Principal nobody_;
};

struct CallAccess {
  /// Requires that a server made `call`.
  static const ServerCall& of(const NoneCall& call) {
    return static_cast<const Invocation&>(call.state_).call();
  }
};

}  // namespace vouch::detail
