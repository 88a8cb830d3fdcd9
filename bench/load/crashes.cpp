// Callers under load while their server is killed and restarted.
#include "bench/load/rig.hpp"
//
#include <boost/asio/steady_timer.hpp>

namespace bench {
namespace {

using vouch::Outcome;

constexpr int crashes = 5;
constexpr std::size_t most_calls = 50'000'000;

struct Tally {
  std::vector<Outcome> told;  // for each id
  std::uint64_t successes = 0;
  bool over = false;
};

vouch::Task<> keep_marking(const Probe& probe, Tally& tally) {
  asio::steady_timer pause(co_await asio::this_coro::executor);
  while (!tally.over && tally.told.size() < most_calls) {
    const auto id = static_cast<std::uint32_t>(tally.told.size());
    tally.told.emplace_back();
    const auto result = co_await probe.mark.try_call(id);
    tally.told[id] = result ? Outcome::executed : result.error().outcome();
    tally.successes += result ? 1 : 0;
    if (result) continue;
    pause.expires_after(std::chrono::milliseconds(5));
    co_await pause.async_wait(asio::use_awaitable);
  }
}

}  // namespace

void measure_crashes() {
  using namespace std::chrono_literals;
  const Cast cast;
  auto* const runs = static_cast<std::uint8_t*>(shared_memory(most_calls));
  std::optional<Owner> owner(std::in_place, cast.owner, OwnerSetup{.runs = runs});
  const std::string address = owner->address();

  asio::io_context io(1);
  const vouch::Client client(io.get_executor(), cast.caller);
  const auto probe = client.proxy<Probe>(address, cast.owner.principal());
  Tally tally;
  for (int i = 0; i < 64; ++i) co_spawn(io, keep_marking(probe, tally), rethrow);

  std::int64_t slowest_recovery = 0;
  for (int i = 0; i < crashes; ++i) {
    io.run_for(400ms);
    owner.reset();
    io.run_for(100ms);
    owner.emplace(cast.owner, OwnerSetup{address, runs});
    const std::int64_t restarted = now_ns();
    for (const std::uint64_t before = tally.successes; tally.successes == before; io.run_for(1ms)) {
      check(now_ns() - restarted < 10'000'000'000, "the client did not recover");
    }
    slowest_recovery = std::max(slowest_recovery, now_ns() - restarted);
  }
  tally.over = true;
  io.run();

  std::size_t twice = 0;
  std::size_t untrue = 0;
  for (std::size_t id = 0; id < tally.told.size(); ++id) {
    twice += runs[id] > 1 ? 1 : 0;
    untrue += tally.told[id] == (runs[id] == 0 ? Outcome::executed : Outcome::not_executed) ? 1 : 0;
  }
  std::printf(
      "{\"crashes\":%d,\"calls\":%zu,\"unknown\":%td,\"ran_twice\":%zu,\"untrue\":%zu,\"slowest_"
      "recovery_ms\":%ld}\n",
      crashes, tally.told.size(), std::ranges::count(tally.told, Outcome::unknown), twice, untrue,
      slowest_recovery / 1'000'000);
  check(twice + untrue == 0, "a call ran twice, or its outcome was untrue");
}

}  // namespace bench
