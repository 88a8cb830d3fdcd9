#include "cli/keytool/online/join.hpp"

#include "cli/keytool/online/contract.hpp"
#include "cli/keytool/online/held_keys.hpp"
#include "cli/keytool/online/joining.hpp"
#include "vouch/services/client.hpp"
//
#include <boost/asio/steady_timer.hpp>

namespace vouch::keytool {
namespace {

/// A script may start the CA and join it in one breath.
constexpr std::chrono::seconds patience_for_a_start{5};

bool is_unreached(const Result<Welcome>& result) {
  return !result && result.error().code() == Code::unavailable &&
         result.error().outcome() == Outcome::not_executed;
}

}  // namespace

Task<WallTime> join(const Invitation& invitation, Path folder, const Arguments& arguments) {
  const auto keys = std::make_shared<HeldKeys>(invitation.caller());
  keys->hold(
      invitation_keyring(invitation.key, invitation.caller(), invitation.owner, Role::caller));
  const auto executor = co_await boost::asio::this_coro::executor;
  const Client client(executor, keys);
  const auto ca = client.proxy<Enrolment>(invitation.address, invitation.owner);

  Joining joining(invitation, std::move(folder), arguments);
  if (const std::optional<WallTime> until = joining.finished()) co_return *until;
  const Bytes request = joining.request();
  const auto give_up = std::chrono::steady_clock::now() + patience_for_a_start;
  boost::asio::steady_timer pause(executor);
  Result<Welcome> welcome = co_await ca.join.try_call(request);
  while (is_unreached(welcome) && std::chrono::steady_clock::now() < give_up) {
    pause.expires_after(std::chrono::milliseconds(200));
    co_await pause.async_wait(boost::asio::use_awaitable);
    welcome = co_await ca.join.try_call(request);
  }
  if (!welcome) throw joining.give_up(welcome.error());
  co_return joining.finish(welcome->certificates, welcome->crls);
}

}  // namespace vouch::keytool
