#include "bench/load/rig.hpp"

#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

namespace bench {
namespace {

vouch::Task<> take_turns(std::span<const Echo> proxies, std::uint64_t& made,
                         const std::function<bool(std::uint64_t)>& go_on) {
  const vouch::Bytes request(64, 'x');
  while (go_on(made)) {
    const Echo& echo = proxies[made++ % proxies.size()];
    const vouch::Bytes reply = co_await echo.secret(request);
    check(reply == request, "reply differs from request");
  }
}

}  // namespace

void pin_to_core(int core) {
  cpu_set_t cores{};
  CPU_SET(core, &cores);
  check(sched_setaffinity(0, sizeof cores, &cores) == 0, "the benchmark needs cores 0 and 1");
}

void* shared_memory(std::size_t size) {
  void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  check(memory != MAP_FAILED, "mmap");
  return memory;
}

Child::Child(int core, const std::function<void()>& work) : pid_(fork()) {
  check(pid_ >= 0, "fork");
  if (pid_ != 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  close_range(3, ~0U, 0);  // or the parent's connections would stay open through this process
  pin_to_core(core);
  work();
  std::_Exit(0);
}

Child::~Child() {
  kill(pid_, SIGKILL);
  waitpid(pid_, nullptr, 0);
}

Owner::Owner(const vouch::Keystore& keys, const OwnerSetup& setup) {
  const std::span ports(new (shared_memory(setup.ports * sizeof(std::atomic<int>)))
                            std::atomic<int>[setup.ports](),
                        setup.ports);
  child_.emplace(0, [&] {
    asio::io_context io(1);
    vouch::Server server(io.get_executor(), keys, {.limits = setup.limits});
    serve_echo(server);
    server.add<Probe>()
        .on(&Probe::allocations, allocations)
        .on(&Probe::mark, [&](std::uint32_t id) { ++setup.runs[id]; });
    for (std::atomic<int>& port : ports) {
      const std::string bound = server.listen(setup.at);
      port = std::stoi(bound.substr(bound.rfind(':') + 1));
    }
    co_spawn(io, server.run(), rethrow);
    io.run();
  });
  for (int tries = 0; ports.back() == 0; ++tries) {
    check(tries < 10'000, "the server did not start");
    usleep(1000);
  }
  for (const std::atomic<int>& port : ports) {
    addresses_.push_back(setup.at.substr(0, setup.at.rfind(':') + 1) + std::to_string(port));
  }
}

double run_calls(asio::io_context& io, std::span<const Echo> proxies, int in_flight,
                 const std::function<bool(std::uint64_t)>& go_on) {
  std::uint64_t made = 0;
  const std::int64_t start = now_ns();
  for (int i = 0; i < in_flight; ++i) co_spawn(io, take_turns(proxies, made, go_on), rethrow);
  io.restart();
  io.run();
  return static_cast<double>(made) * 1e9 / static_cast<double>(now_ns() - start);
}

std::function<bool(std::uint64_t)> for_seconds(double seconds) {
  return [end = now_ns() + static_cast<std::int64_t>(seconds * 1e9)](std::uint64_t /*made*/) {
    return now_ns() < end;
  };
}

}  // namespace bench
