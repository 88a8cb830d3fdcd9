#pragma once

#include <functional>

#include "vouch/core/bytes.hpp"

namespace vouch::detail {

enum class Traffic : bool { sent, received };

/// Sees each of a client's messages as the network does: a frame, or an HTTP head and body.
using Trace = std::function<void(Traffic, ByteView message)>;

}  // namespace vouch::detail
