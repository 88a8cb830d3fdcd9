// Random programs, for tests that hold the calculus against something else.
#pragma once

#include <cstdint>

#include "tests/validation/syntax/source.hpp"

namespace validation::object {

// A well-typed program that ends, the same for a seed on every platform. It has three or four
// principals, first-class services whose methods call each other and branch on their CallerId, and
// one run for each principal. A run may be null-blocked.
Source generate_program(std::uint32_t seed);

}  // namespace validation::object
