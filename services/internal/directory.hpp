// The service that every server has, and that names its others.
#pragma once

#include "vouch/services/method.hpp"

namespace vouch::detail {

struct Directory {
  static constexpr std::string_view name = "vouch.Directory";
  /// The services whose descriptions the caller may have, at the level of this call.
  None<std::vector<std::string>()> list{"List", idempotent};
};

}  // namespace vouch::detail
