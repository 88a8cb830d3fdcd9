#include "core/internal/client/rotation.hpp"

namespace vouch::detail {
namespace {

/// One address may be a balancer, with other servers behind it.
constexpr unsigned spare_tries = 3;

}  // namespace

Duration backoff(unsigned failures, Duration most, Random& random) {
  std::array<std::uint8_t, 1> jitter{};
  random.fill(jitter);
  const Duration full = std::chrono::milliseconds(16) * (1 << std::min(failures, 10U));
  return std::min(full, most) * (256 + jitter[0]) / 512;
}

void ServerHealth::note_failure(Time now, Random& random) {
  if (avoided(now)) return;
  ++failures_;
  avoid_until_ = now + backoff(2 + failures_, std::chrono::seconds(5), random);
}

void ServerHealth::note_ending(const ClientCall& call, const Result<ByteView>& result, Host& host) {
  if (result || result.error().outcome() == Outcome::executed) {
    *this = {};
    return;
  }
  const Error& error = result.error();
  const bool unanswered = error.code() == Code::deadline_exceeded && !error.authenticated();
  if (call.try_elsewhere || unanswered) note_failure(host.now(), host.random());
}

std::optional<Duration> restart_after(ClientCall& call, const Error& error, Prospects prospects,
                                      Random& random) {
  if (!call.try_elsewhere && !call.unreached) return std::nullopt;
  ++call.starts;
  const std::size_t tries =
      prospects.servers + (error.code() == Code::overloaded ? 0 : spare_tries);
  if (call.try_elsewhere && call.starts < tries) return Duration::zero();
  if (prospects.looking_up && call.starts == 1) return Duration::zero();

  // To give up on a call that may have run would leave its outcome unknown.
  const bool persists = call.wait_for_ready || call.maybe_ran;
  const bool passes = error.code() == Code::unavailable || error.code() == Code::overloaded;
  if (!persists || !passes) return std::nullopt;
  return backoff(call.starts, std::chrono::seconds(1), random);
}

}  // namespace vouch::detail
