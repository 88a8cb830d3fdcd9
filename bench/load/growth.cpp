// What a call costs in memory, and how its cost grows with calls and callers.
#include <sys/resource.h>

#include "bench/load/rig.hpp"

namespace bench {
namespace {

std::function<bool(std::uint64_t)> up_to(std::uint64_t calls) {
  return [calls](std::uint64_t made) { return made < calls; };
}

void check_holds(const Owner& owner, std::size_t connections) {
  const std::string descriptors = "/proc/" + std::to_string(owner.pid()) + "/fd";
  const auto open = std::distance(std::filesystem::directory_iterator(descriptors), {});
  check(static_cast<std::size_t>(open) > connections, "the server does not hold every connection");
}

}  // namespace

void measure_allocations() {
  constexpr std::uint64_t calls = 200'000;
  const Cast cast;
  const Owner owner(cast.owner);
  asio::io_context io(1);
  const vouch::Client client(io.get_executor(), cast.caller);
  const std::array echo{cast.echo(client, owner)};
  const auto servers_count = [&] {
    std::uint64_t count = 0;
    co_spawn(io, client.proxy<Probe>(owner.address()).allocations(),
             [&](const std::exception_ptr& error, std::uint64_t given) {
               rethrow(error), count = given;
             });
    io.restart();
    io.run();
    return count;
  };
  run_calls(io, echo, 64, up_to(calls));
  const std::uint64_t server_before = servers_count();
  const std::uint64_t client_before = allocations();
  run_calls(io, echo, 64, up_to(calls));
  const auto client_made = static_cast<double>(allocations() - client_before);
  std::printf("{\"client\":%.1f,\"server\":%.1f}\n", client_made / calls,
              static_cast<double>(servers_count() - server_before) / calls);
}

void measure_long_run() {
  const Cast cast;
  const Owner owner(cast.owner);
  asio::io_context io(1);
  const vouch::Client client(io.get_executor(), cast.caller);
  const std::array echo{cast.echo(client, owner)};
  run_calls(io, echo, 64, up_to(100'000));
  const long server_before = rss_kb(owner.pid());
  const long client_before = rss_kb(getpid());
  run_calls(io, echo, 64, up_to(10'000'000));
  std::printf(
      "{\"server_before_kb\":%ld,\"server_after_kb\":%ld,\"client_before_kb\":%ld,\"client_after_"
      "kb\":%ld}\n",
      server_before, rss_kb(owner.pid()), client_before, rss_kb(getpid()));
}

void measure_principals(std::size_t count) {
  Cast cast;
  std::vector<vouch::Keystore> callers;
  for (std::size_t i = 0; i < count; ++i) {
    vouch::share(callers.emplace_back(vouch::Principal("caller " + std::to_string(i))), cast.owner);
  }
  const Owner owner(cast.owner);
  asio::io_context io(1);
  std::vector<vouch::Client> clients;
  std::vector<Echo> proxies;
  proxies.reserve(count);
  for (const vouch::Keystore& keys : callers) {
    proxies.push_back(cast.echo(clients.emplace_back(io.get_executor(), keys), owner));
  }
  const long before = rss_kb(owner.pid());
  run_calls(io, proxies, 1, up_to(count));
  const long held = rss_kb(owner.pid()) - before;
  check_holds(owner, count);

  const double one = run_calls(io, std::span(proxies).first(1), 1, for_seconds(1));
  const double all = run_calls(io, proxies, 1, for_seconds(2));
  std::printf("{\"us_one_calling\":%.1f,\"us_all_calling\":%.1f,\"server_kb\":%ld}\n", 1e6 / one,
              1e6 / all, held);
}

void measure_idle_crowd(std::size_t wanted) {
  constexpr std::size_t spare = 100;
  constexpr std::size_t per_port = 10'000;  // the callers' own ports would run out
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  const std::size_t count = std::min<std::size_t>(wanted, files.rlim_cur - spare);
  OwnerSetup setup{.ports = count / per_port + 1};
  setup.limits.connections = count + spare;
  setup.limits.contexts = setup.limits.contexts_per_principal = count + spare;
  Cast cast;
  vouch::share(cast.caller, cast.owner);
  const Owner lonely(cast.owner);
  const Owner crowded(cast.owner, setup);

  asio::io_context io(1);
  std::vector<vouch::Client> clients;
  std::vector<Echo> idle;
  for (std::size_t i = 0; i < count; ++i) {
    const vouch::Client& client = clients.emplace_back(io.get_executor(), cast.caller);
    idle.push_back(client.proxy<Echo>(crowded.address(i / per_port), cast.owner.principal()));
  }
  const long before = rss_kb(crowded.pid());
  run_calls(io, idle, 1, up_to(count));
  const long held = rss_kb(crowded.pid()) - before;

  const vouch::Client busy(io.get_executor(), cast.caller);
  const auto rate_at = [&](const Owner& owner) {
    return run_calls(io, std::array{cast.echo(busy, owner)}, 64, for_seconds(1));
  };
  constexpr int rounds = 4;
  double alone = 0;
  double beside = 0;
  for (int round = 0; round < rounds; ++round) {
    alone += rate_at(lonely) / rounds;
    beside += rate_at(crowded) / rounds;
  }
  check_holds(crowded, count);
  std::printf(
      "{\"connections\":%zu,\"server_kb\":%ld,\"alone_calls_per_s\":%.0f,\"beside_calls_per_s\":%."
      "0f}\n",
      count, held, alone, beside);
}

}  // namespace bench
