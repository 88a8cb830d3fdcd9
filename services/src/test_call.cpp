#include "vouch/services/test_call.hpp"

#include <atomic>

#include "services/src/call_state.hpp"

namespace vouch {

class TestCall::State final : public detail::CallState {
 public:
  State(Principal caller, TestCallOptions options)
      : caller_(std::move(caller)), options_(std::move(options)) {}

  const Principal& caller() const override { return caller_; }
  Level level() const override { return options_.level; }
  const Metadata& metadata() const override { return options_.metadata; }
  Metadata& reply_metadata() override { return reply_metadata_; }
  std::string peer_address() const override { return options_.peer_address; }
  std::chrono::steady_clock::time_point deadline() const override { return options_.deadline; }
  bool cancelled() const override {
    return cancelled_ || std::chrono::steady_clock::now() >= options_.deadline;
  }
  std::shared_ptr<detail::ClientCore> client_for(std::string_view /*address*/,
                                                 std::string_view /*service*/,
                                                 const Principal& /*owner*/,
                                                 detail::Reach /*reach*/) const override {
    if (options_.client != nullptr) return options_.client->core_;
    throw Error(Code::bad_configuration,
                "the handler makes a call of its own, so its TestCall needs the option `client`");
  }

  void cancel() { cancelled_ = true; }

 private:
  const Principal caller_;
  const TestCallOptions options_;
  Metadata reply_metadata_;
  std::atomic<bool> cancelled_ = false;
};

TestCall::TestCall(State* state) : Call(*state), owned_(state) {}

TestCall::TestCall(Principal caller, TestCallOptions options)
    : TestCall(new State(std::move(caller), std::move(options))) {}

TestCall::TestCall(std::string_view caller, TestCallOptions options)
    : TestCall(Principal(caller), std::move(options)) {}

TestCall::~TestCall() = default;

void TestCall::cancel() { owned_->cancel(); }

}  // namespace vouch
