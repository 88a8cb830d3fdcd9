// bench-load: the scenarios that have no peer to compare with. The server has core 0 and all else
// core 1. Each stays on loopback, ends by itself and prints one JSON object.
#include <sys/resource.h>

#include "bench/load/rig.hpp"

int main(int argc, char** argv) try {
  const std::string scenario = argc > 1 ? argv[1] : "";
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  alarm(300);
  bench::pin_to_core(1);

  if (scenario == "allocations") {
    bench::measure_allocations();
  } else if (scenario == "long-run") {
    bench::measure_long_run();
  } else if (scenario == "principals" && argc == 3 && std::stol(argv[2]) > 0) {
    bench::measure_principals(std::stoul(argv[2]));
  } else if (scenario == "idle" && argc == 3 && std::stol(argv[2]) > 0) {
    bench::measure_idle_crowd(std::stoul(argv[2]));
  } else if (scenario == "flood") {
    bench::measure_flood();
  } else if (scenario == "crashes") {
    bench::measure_crashes();
  } else if (scenario == "stalls" && argc == 3 && std::stol(argv[2]) >= 8) {
    bench::measure_stalls(std::stoul(argv[2]));
  } else {
    bench::die(
        "usage: bench-load allocations | long-run | principals COUNT | idle COUNT | flood | "
        "crashes | stalls KIBIBYTES");
  }
} catch (const std::exception& error) {
  bench::die(error.what());
}
