// A store that acts at once and answers later, as one across a network does.
#pragma once

#include "core/internal/store/context_store.hpp"
#include "tests/core/rig/world.hpp"

namespace vouch::test {

struct Lateness {
  std::function<Duration()> delay;
  /// Whether the next answer is lost, although its step has taken effect.
  std::function<bool()> fails = [] { return false; };
  bool surveys = true;  ///< If not, its server leaves a probe's list unanswered.
};

std::shared_ptr<ContextStore> make_late_store(World& world, std::shared_ptr<ContextStore> inner,
                                              Lateness lateness);

}  // namespace vouch::test
