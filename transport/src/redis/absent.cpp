#include "transport/src/redis/shared_store.hpp"

namespace vouch::detail {

// NOLINTNEXTLINE(performance-unnecessary-value-param): the real one keeps the settings
std::shared_ptr<SharedStore> make_shared_store(const Strand&, SharedStoreSettings) {
  throw Error(Code::bad_configuration,
              "this build of Vouch has no Redis store; install hiredis (Debian: libhiredis-dev) "
              "and build with -DVOUCH_WITH_REDIS=ON");
}

}  // namespace vouch::detail
