// The one Lua script that the store runs, whose text is in script/.
#pragma once

#include <string>

#include "vouch/core/limits.hpp"
#include "vouch/core/principal.hpp"

namespace vouch::detail {

/// A claim says that its call is running for this long after its replica last said so.
inline constexpr std::chrono::seconds claim_lease{5};

std::string redis_script(const Limits& limits);

/// Each of the owner's keys starts with this.
std::string redis_root_key(const Principal& owner);

}  // namespace vouch::detail
