#include "tests/support/loopback.hpp"

namespace vouch::test {

BOOST_FIXTURE_TEST_CASE(a_build_without_redis_says_how_to_get_it, EventLoop) {
  const ServerOptions options{.store = "redis://127.0.0.1"};
  const Error error = error_of([&] { Server(executor(), nullptr, options); });
  BOOST_TEST(contains(error.message(), "-DVOUCH_WITH_REDIS=ON"));
}

}  // namespace vouch::test
