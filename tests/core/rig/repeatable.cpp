// OpenSSL 3 has no other way to replace every generator that a process uses.
#define OPENSSL_SUPPRESS_DEPRECATED
#include "tests/core/rig/repeatable.hpp"

#include <openssl/rand.h>

#include <ctime>

namespace vouch::test {
namespace {

Repeatable* in_force = nullptr;

int draw_from_seed(unsigned char* bytes, int count) {
  in_force->dice.fill({bytes, static_cast<std::size_t>(count)});
  return 1;
}

const RAND_METHOD seeded_method{
    .bytes = draw_from_seed, .pseudorand = draw_from_seed, .status = [] { return 1; }};

}  // namespace

Repeatable::Repeatable(World& simulated, std::uint64_t seed) : world(simulated), dice(~seed) {
  simulated.wall_start = std::chrono::sys_days{std::chrono::year{2030} / 1 / 1};
  in_force = this;
  RAND_set_rand_method(&seeded_method);
}

Repeatable::~Repeatable() {
  RAND_set_rand_method(RAND_OpenSSL());
  in_force = nullptr;
}

}  // namespace vouch::test

// The linker takes this in place of the one in the standard library.
std::chrono::system_clock::time_point std::chrono::system_clock::now() noexcept {
  if (vouch::test::in_force != nullptr) return vouch::test::in_force->world.wall_time();
  std::timespec time{};
  std::timespec_get(&time, TIME_UTC);
  return time_point(seconds(time.tv_sec) + nanoseconds(time.tv_nsec));
}
