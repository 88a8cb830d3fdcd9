// A handler's view of its call, and the calls that it makes in turn.
#include "services/internal/client_core.hpp"
#include "services/src/invocation.hpp"

namespace vouch {

NoneCall::NoneCall(detail::Invocation& invocation) : state_(invocation) {}

const std::string& NoneCall::claimed_caller() const { return state_.caller().name(); }
const Principal& NoneCall::proven_caller() const { return state_.caller(); }
Level NoneCall::level() const { return state_.level(); }
const Metadata& NoneCall::metadata() const { return state_.metadata(); }
Metadata& NoneCall::reply_metadata() const { return state_.reply_metadata(); }
std::string NoneCall::peer_address() const { return state_.peer_address(); }
std::chrono::steady_clock::time_point NoneCall::deadline() const { return state_.deadline(); }
bool NoneCall::cancelled() const { return state_.cancelled(); }

namespace detail {
namespace {

/// The client through which one loop's handlers call.
struct NestedClient {
  explicit NestedClient(std::shared_ptr<ClientCore> made) : core(std::move(made)) {}
  NestedClient(const NestedClient&) = delete;
  NestedClient& operator=(const NestedClient&) = delete;
  ~NestedClient() { core->stack->close(); }

  std::shared_ptr<ClientCore> core;
};

}  // namespace

void inherit(CallSettings& settings, const NoneCall& call) {
  settings.deadline = std::min(settings.deadline, call.deadline());
  // The client's own timeout is for calls that nothing else bounds.
  if (call.deadline() != never && !settings.timeout) settings.timeout = std::chrono::years(100);
  for (const char* key : {"traceparent", "tracestate"}) {
    const auto found = call.metadata().find(key);
    if (found != call.metadata().end()) settings.metadata.insert(*found);
  }
}

std::shared_ptr<const Binding> bind_nested(const CallState& call,
                                           std::shared_ptr<const ServiceDescription> service,
                                           std::string_view address, const Principal& owner,
                                           Reach reach) {
  const auto client = call.client_for(address, service->name, owner, reach);
  return detail::bind(client, std::move(service), address, owner, std::nullopt);
}

std::shared_ptr<ClientCore> Invocation::client_for(std::string_view address,
                                                   std::string_view service, const Principal& owner,
                                                   Reach reach) const {
  if (reach == Reach::named_by_reference) table_.check_followable(address, service, owner);
  ServerLoop& loop = this->loop();
  if (!loop.on_loop()) {
    throw Error(Code::bad_configuration, "a blocking handler needs a BlockingClient to make calls");
  }
  if (loop.closed()) throw Error(Code::unavailable, "the server has stopped");
  if (!loop.attachment) {
    loop.attachment = std::make_shared<NestedClient>(std::make_shared<ClientCore>(
        loop.strand().get_inner_executor(), table_.keys, table_.options.client));
  }
  return static_cast<NestedClient*>(loop.attachment.get())->core;
}

}  // namespace detail
}  // namespace vouch
