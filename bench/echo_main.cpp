// vouch-echo: Vouch as a peer of the benchmark, through the public API and with default settings.
#include "bench/serving.hpp"

int main(int argc, char** argv) {
  bench::run_peer(argc, argv, bench::serve_echo, bench::call_echo);
}
