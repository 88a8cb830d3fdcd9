// What the tests of this folder share.
#pragma once

#include <boost/test/unit_test.hpp>
#include <string>

#include "tests/support/checks.hpp"
#include "tests/validation/object/program.hpp"

namespace validation {

using vouch::test::contains;

inline std::string example_path(const std::string& name) {
  return VALIDATION_DIR "/examples/" + name;
}

inline object::Program example(const std::string& name) {
  return object::load(read_source(example_path(name)));
}

inline std::string repeated(const std::string& text, std::size_t times) {
  std::string all;
  for (std::size_t i = 0; i < times; ++i) all += text;
  return all;
}

// The text of the Diagnostic that `action` throws, or "accepted".
template <class Action>
std::string diagnostic_of(Action action) {
  try {
    action();
  } catch (const Diagnostic& error) {
    return error.what();
  }
  return "accepted";
}

}  // namespace validation
