// libFuzzer's way into the target that VOUCH_FUZZ_TARGET names.
#include "tests/fuzz/targets.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  vouch::test::VOUCH_FUZZ_TARGET({data, size});
  return 0;
}
