#include "tests/validation/syntax/source.hpp"

#include <fstream>
#include <iterator>

namespace validation {

Source read_source(const std::filesystem::path& file) {
  std::ifstream in{file};
  if (!in) throw std::runtime_error{"cannot read " + file.string()};
  return {file.string(), {std::istreambuf_iterator<char>{in}, {}}};
}

std::string Place::str() const {
  return source->name + ":" + std::to_string(line) + ":" + std::to_string(column);
}

std::string Place::rest_of_line() const {
  const std::string& text = source->text;
  std::size_t start = 0;
  for (int passed = 1; passed < line; ++passed) start = text.find('\n', start) + 1;
  start += static_cast<std::size_t>(column) - 1;
  return text.substr(start, text.find('\n', start) - start);
}

}  // namespace validation
