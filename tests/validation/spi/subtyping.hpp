// Public and tainted types, and the subtype order that they generate.
#pragma once

#include <string>

#include "tests/validation/spi/term.hpp"

namespace validation::spi {

// T <: Un: messages of the type may flow to the opponent.
bool is_public(const Type& type);
// Un <: T: messages from the opponent may flow into the type.
bool is_tainted(const Type& type);
bool is_subtype(const Type& lower, const Type& upper);

// What the opponent could do if the type, which is not public, were: "read ..." or "forge ...".
std::string harm_if_public(const Type& type);
// Likewise for a type that is not tainted.
std::string harm_if_tainted(const Type& type);

}  // namespace validation::spi
