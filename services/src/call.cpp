// A handler's view of its call, and the calls that it makes in turn.
#include "services/internal/client_core.hpp"
#include "services/src/invocation.hpp"
#include "transport/internal/server/worker.hpp"

namespace vouch {

const std::string& NoneCall::claimed_caller() const { return invocation_.call().caller().name(); }
const Principal& NoneCall::proven_caller() const { return invocation_.call().caller(); }
Level NoneCall::level() const { return invocation_.call().level(); }
const Metadata& NoneCall::metadata() const { return invocation_.call().metadata(); }
bool NoneCall::cancelled() const { return invocation_.cancelled(); }

std::chrono::steady_clock::time_point NoneCall::deadline() const {
  return invocation_.call().deadline();
}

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

std::shared_ptr<const Binding> bind_nested(const Invocation& invocation,
                                           std::shared_ptr<const ServiceDescription> service,
                                           std::string_view address, const Principal& owner,
                                           Reach reach) {
  const ServiceTable& table = invocation.table();
  if (reach == Reach::named_by_reference) table.check_followable(address, service->name, owner);
  auto& worker = static_cast<Worker&>(invocation.call().host());
  if (!worker.on_loop()) {
    throw Error(Code::bad_configuration, "a blocking handler needs a BlockingClient to make calls");
  }
  if (worker.closed()) throw Error(Code::unavailable, "the server has stopped");
  if (!worker.attachment) {
    worker.attachment = std::make_shared<NestedClient>(std::make_shared<ClientCore>(
        worker.strand().get_inner_executor(), table.keys, table.options.client));
  }
  return detail::bind(static_cast<NestedClient*>(worker.attachment.get())->core, std::move(service),
                      address, owner, std::nullopt);
}

}  // namespace detail
}  // namespace vouch
