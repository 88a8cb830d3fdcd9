#pragma once

#include <optional>
#include <string_view>

#include "vouch/core/error.hpp"

namespace vouch::detail {

/// The inverse of to_string(Code).
std::optional<Code> code_named(std::string_view name);

}  // namespace vouch::detail
