// Preloaded into vouch-keytool by test_crashes.py. It kills the process, as kill -9 would, just
// before its Nth change to the file system, where N is $VOUCH_KILL_AT_STEP.
#include <dlfcn.h>
#include <sys/types.h>

#include <csignal>
#include <cstdlib>

namespace {

long steps_taken = 0;

template <class... Arguments>
int step(const char* name, Arguments... arguments) {
  const char* const limit = std::getenv("VOUCH_KILL_AT_STEP");
  if (limit != nullptr && ++steps_taken == std::strtol(limit, nullptr, 10)) std::raise(SIGKILL);
  return reinterpret_cast<int (*)(Arguments...)>(dlsym(RTLD_NEXT, name))(arguments...);
}

}  // namespace

extern "C" {
int rename(const char* from, const char* to) noexcept { return step("rename", from, to); }
int link(const char* from, const char* to) noexcept { return step("link", from, to); }
int unlink(const char* path) noexcept { return step("unlink", path); }
int mkdir(const char* path, mode_t mode) noexcept { return step("mkdir", path, mode); }
}
