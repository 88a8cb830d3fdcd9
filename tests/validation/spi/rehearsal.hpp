// One run of a system with no opponent. A protocol that can never finish is robustly safe too, so
// this shows whether the end-events are reached at all.
#pragma once

#include <string>
#include <vector>

#include "tests/validation/spi/process.hpp"

namespace validation::spi {

inline constexpr std::size_t max_rehearsal_steps = 200'000;

struct Rehearsal {
  std::vector<std::string> events;  // "begin L" and "end L", in order
  std::vector<std::string> unread;  // "out c M" for each message that nobody took
};

// The schedule is fixed. A message goes to the input that has waited least, and to a replicated
// input only if no other is waiting. Throws Diagnostic at a limit.
Rehearsal rehearse(const System& system);

}  // namespace validation::spi
