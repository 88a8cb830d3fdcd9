// What stands behind a Client, and behind its proxies.
#pragma once

#include "transport/internal/client/client_stack.hpp"
#include "vouch/services/client.hpp"

namespace vouch::detail {

class StreamClient;

/// Whoever makes one closes its stack.
class ClientCore {
 public:
  ClientCore(const asio::any_io_executor& executor, std::shared_ptr<KeySource> keys,
             ClientOptions given, Trace trace = {});

  const ClientOptions options;
  const std::shared_ptr<ClientStack> stack;
  const std::shared_ptr<StreamClient> streams;
};

struct Binding {
  std::shared_ptr<ClientCore> client;
  std::shared_ptr<Channel> channel;
  std::shared_ptr<const ServiceDescription> service;
};

/// Runs each `before`, and counts in `entered` those that returned. Gives the refusal, if any.
Task<std::optional<Error>> intercept(std::span<const Interceptor> interceptors, CallInfo& info,
                                     Time deadline, std::size_t& entered);
/// As perform(), without the interceptors.
Task<> send_call(OutgoingCall& call, const ResultTarget& result);
/// The call's own timeout, or else its client's. Requires a binding.
Duration timeout_of(const Target& target);
/// What a call ends with if `error` stops it before it has left.
Error before_sending(const Error& error);

}  // namespace vouch::detail
