// What a probe asks and is told (docs/protocol.md, "When to resend").
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace vouch::detail {

/// Where a request stands at its owner. It is a hint, and proves no outcome.
enum class Standing : std::uint8_t {
  never_came = 0,
  running = 1,
  answered = 2,  ///< Or lost with its replica: either way, sending it again gets an answer.
};

/// One for each number that was asked about, in the same order.
using Standings = std::vector<Standing>;

/// The numbers that one probe may ask about.
inline constexpr std::size_t max_probed_numbers = 2048;

}  // namespace vouch::detail
