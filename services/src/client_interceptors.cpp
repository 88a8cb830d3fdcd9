// Runs a client's interceptors around a call.
#include "services/internal/client_core.hpp"
//
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/deferred.hpp>
#include <boost/asio/experimental/parallel_group.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "services/src/hooks.hpp"
#include "transport/internal/client/channel.hpp"

namespace vouch::detail {
namespace {

/// Runs `waiting`, and cancels it at the deadline.
Task<> run_until(Time deadline, Task<> waiting) {
  // The timer cancels on whichever thread it fires, so the two share a strand.
  const asio::any_io_executor strand = asio::make_strand(co_await asio::this_coro::executor);
  asio::steady_timer timer(strand, deadline);
  auto race = asio::experimental::make_parallel_group(
      asio::co_spawn(strand, std::move(waiting), asio::deferred), timer.async_wait(asio::deferred));
  const auto [order, thrown, timer_error] =
      co_await race.async_wait(asio::experimental::wait_for_one(), asio::use_awaitable);
  if (order[0] == 1 && !timer_error) {
    throw Error(Code::deadline_exceeded, "the deadline passed while an interceptor waited");
  }
  if (thrown) std::rethrow_exception(thrown);
}

Error cancelled_in_interceptor() { return {Code::cancelled, "the call was cancelled"}; }

/// Requires an exception in flight.
Error interceptors_refusal() {
  const auto rethrow_as_error = [] {
    try {
      throw;
    } catch (const boost::system::system_error& error) {
      if (error.code() != asio::error::operation_aborted) throw;
      throw cancelled_in_interceptor();
    }
  };
  return before_sending(attempt(rethrow_as_error).error());
}

Task<> send_intercepted(OutgoingCall& call, const ResultTarget& result) {
  const Binding& binding = *call.target.binding;
  const std::span<const Interceptor> interceptors = binding.client->options.interceptors;
  CallSettings& settings = own_settings(call.target);
  const Time started = steady_now();
  Metadata unwanted;
  if (settings.reply_metadata == nullptr) settings.reply_metadata = &unwanted;
  settings.reply_metadata->clear();
  if (settings.evidence != nullptr) *settings.evidence = {};
  settings.deadline = std::min(settings.deadline, started + timeout_of(call.target));

  CallInfo info{binding.channel->service(),
                call.target.method->name,
                std::max(call.target.method->level, settings.level),
                binding.channel->owner(),
                settings.metadata,
                started,
                settings.reply_metadata};
  std::size_t entered = 0;
  call.error = co_await intercept(interceptors, info, settings.deadline, entered);
  if (!call.error) co_await send_call(call, result);
  run_after(interceptors.first(entered), info,
            call.error ? std::make_exception_ptr(*call.error) : nullptr);
}

}  // namespace

Task<std::optional<Error>> intercept(std::span<const Interceptor> interceptors, CallInfo& info,
                                     Time deadline, std::size_t& entered) {
  try {
    if (any_waits(interceptors)) {
      co_await run_until(deadline, await_before(interceptors, info, entered));
    } else {
      run_before(interceptors, info, entered);
    }
    const asio::cancellation_state state = co_await asio::this_coro::cancellation_state;
    if (state.cancelled() != asio::cancellation_type::none) throw cancelled_in_interceptor();
  } catch (...) {
    co_return interceptors_refusal();
  }
  co_return std::nullopt;
}

Task<> perform(OutgoingCall& call, const ResultTarget& result) {
  const Binding* const binding = call.target.binding.get();
  if (binding == nullptr || call.error || binding->client->options.interceptors.empty()) {
    return send_call(call, result);
  }
  return send_intercepted(call, result);
}

}  // namespace vouch::detail
