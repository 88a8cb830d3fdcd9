#include "tests/validation/syntax/source.hpp"

#include "text/internal/files.hpp"

namespace validation {

Source read_source(const std::filesystem::path& file) {
  namespace files = vouch::detail;
  const vouch::Secret bytes = files::read_file(file);
  if (bytes.size() > max_file_bytes) files::fail_at(file, "it is larger than the limit of 1 MiB");
  const vouch::Secret text = files::decode_text(bytes);
  return {files::shown(file), joined(
                                  files::lines_of(vouch::text_of(text.view())),
                                  [](std::string_view line) { return line; }, "\n")};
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
