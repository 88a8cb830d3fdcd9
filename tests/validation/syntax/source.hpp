// Source texts, places in them, and the error that points at a place.
#pragma once

#include <cstddef>
#include <filesystem>
#include <memory>
#include <stdexcept>
#include <string>

namespace validation {

inline constexpr std::size_t max_file_bytes = 1U << 20U;

struct Source {
  std::string name;
  std::string text;  // UTF-8
};

// Takes UTF-8 or UTF-16, with any line ends. Throws vouch::Error, naming the file and the cause.
Source read_source(const std::filesystem::path& file);

struct Place {
  std::shared_ptr<const Source> source;
  int line = 0;
  int column = 0;

  std::string str() const;           // "bank.calc:3:14"
  std::string rest_of_line() const;  // the text that starts here
};

// A syntax error, a type error, or a limit that was reached.
class Diagnostic : public std::runtime_error {
 public:
  Diagnostic(Place place, const std::string& message)
      : std::runtime_error{place.str() + ": " + message}, place_{std::move(place)} {}

  const Place& place() const { return place_; }

 private:
  Place place_;
};

inline std::string in_quotes(const std::string& text) { return "'" + text + "'"; }

// "a, b, c", with each item spelled by `spell`.
template <class Range, class Spell>
std::string joined(const Range& items, Spell spell, const char* separator = ", ") {
  std::string text;
  const char* before = "";
  for (const auto& item : items) {
    text += before;
    text += spell(item);
    before = separator;
  }
  return text;
}

}  // namespace validation
