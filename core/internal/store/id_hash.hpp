#pragma once

#include <cstring>

#include "core/internal/message.hpp"

namespace vouch::detail {

/// Only ids that the owner drew at random are ever inserted, so any eight bytes hash them well.
struct ContextIdHash {
  std::size_t operator()(const ContextId& id) const noexcept {
    std::size_t hash = 0;
    std::memcpy(&hash, id.data(), sizeof hash);
    return hash;
  }
};

}  // namespace vouch::detail
