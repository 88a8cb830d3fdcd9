// The judgment E |- P : es of Gordon and Jeffrey's type-and-effect system. By their theorem, a
// system that has the empty effect, with its free names at type Un, is robustly safe.
#pragma once

#include <string>
#include <vector>

#include "tests/validation/spi/process.hpp"

namespace validation::spi {

inline constexpr std::size_t max_pending_effects = 1'000;

// The effect of the process that follows a statement, as the paper's proofs outline it.
struct OutlineEntry {
  Place statement;
  std::string effect;  // "[check Public n_p, end req(...)]", in alphabetical order
};

struct Verdict {
  std::vector<Diagnostic> errors;     // at most one for each statement, in the order of the text
  std::vector<OutlineEntry> outline;  // in the order of the expanded process

  bool robustly_safe() const { return errors.empty(); }
};

Verdict check(const System& system);

}  // namespace validation::spi
