// usage: simulate CALLS [FIRST_SEED]     (docs/testing.md)
#include <unistd.h>

#include <charconv>
#include <csignal>
#include <iomanip>
#include <iostream>

#include "tests/simulation/episode.hpp"
#include "tests/simulation/journeys.hpp"
#include "tests/simulation/stream_episode.hpp"
#include "text/internal/xml.hpp"

namespace vouch::test {
namespace {

std::string how_to_repeat;

void say_how_to_repeat(int signal) {
  std::signal(signal, SIG_DFL);
  std::ignore = write(STDERR_FILENO, how_to_repeat.data(), how_to_repeat.size());
  std::raise(signal);
}

bool read_number(std::string_view text, std::uint64_t& number) {
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  return error == std::errc() && end == text.data() + text.size();
}

/// Checks that hold show nothing of a fault that never came. A short run may miss one by chance.
void require_every_hazard(const Tally& tally) {
  for (const char* hazard : {"hellos: shared-key",
                             "hellos: signature",
                             "hellos: session-key",
                             "envelope: binary",
                             "envelope: json",
                             "envelope: soap",
                             "network: dropped",
                             "network: delayed",
                             "network: reordered",
                             "network: duplicated",
                             "network: reflected",
                             "network: spliced",
                             "network: altered",
                             "network: forged an answer",
                             "upset: a server restarted",
                             "upset: a store was full",
                             "upset: time jumped",
                             "upset: the wall clock was set",
                             "insider: calls run under her own name",
                             "insider: sealed under another's name",
                             "insider: used another's context",
                             "journeys with the fault: silence",
                             "journeys with the fault: 502",
                             "journeys through a balancer",
                             "checked: calls that crossed a sound network once",
                             "streams: a link broke",
                             "streams: keys were renewed",
                             "streams: ended cleanly",
                             "streams: failed",
                             "insider: made a step of another's stream",
                             "checked: items of streams",
                             "calls: not_executed",
                             "calls: unknown",
                             "checked: ends matched with their begins",
                             "checked: key and nonce pairs"}) {
    const auto found = tally.find(hazard);
    if (found == tally.end() || found->second == 0) {
      throw std::logic_error(std::string("the run never came to this: ") + hazard);
    }
  }
}

void simulate(std::uint64_t calls, std::uint64_t first_seed) {
  // The XML reader draws its salt once, which must not come from an episode's seed.
  const XmlDocument first_document("<a/>");
  Tally tally;
  std::uint64_t seed = first_seed;
  for (std::uint64_t made = 0; made < calls; made += calls_per_episode, ++seed) {
    how_to_repeat = "The seed " + std::to_string(seed) + " failed. To repeat it: ./run simulate " +
                    std::to_string(calls_per_episode) + " " + std::to_string(seed) + "\n";
    for (const auto run : {run_stream_episode, run_episode}) {
      const std::uint64_t fingerprint = run(seed, tally);
      if (Tally unused; seed == first_seed && run(seed, unused) != fingerprint) {
        throw std::logic_error("the same seed gave different traffic");
      }
    }
    for (std::uint64_t i = 0; i < journeys_per_episode; ++i) {
      run_journey(seed * journeys_per_episode + i, tally);
    }
  }
  how_to_repeat.clear();
  if (calls >= 100'000) require_every_hazard(tally);
  for (const auto& [what, count] : tally)
    std::cout << std::setw(10) << count << "  " << what << '\n';
  std::cout << "Every check held for the seeds " << first_seed << " to " << seed - 1 << ".\n";
}

}  // namespace
}  // namespace vouch::test

int main(int count, char** arguments) {
  using namespace vouch::test;
  std::uint64_t calls = 0;
  std::uint64_t seed = 1;
  if (count < 2 || count > 3 || !read_number(arguments[1], calls) || calls == 0 ||
      (count == 3 && !read_number(arguments[2], seed))) {
    std::cerr << "usage: simulate CALLS [FIRST_SEED]\n";
    return 2;
  }
  for (const int signal : {SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV})
    std::signal(signal, say_how_to_repeat);
  try {
    simulate(calls, seed);
  } catch (const std::exception& broken) {
    std::cerr << broken.what() << '\n' << how_to_repeat;
    return 1;
  }
}
