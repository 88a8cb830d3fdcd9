// A strict reader of the JSON files that users edit.
#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

#include "text/internal/files.hpp"
#include "text/internal/json.hpp"

namespace vouch::detail {

/// A place in a file's JSON. Each method throws, naming that place, unless it finds what it reads.
class JsonPlace {
 public:
  JsonPlace(JsonValue value, const Path& file, std::string route = {})
      : value_(value), file_(&file), route_(std::move(route)) {}

  std::string name() const { return std::string(value_.key()); }

  /// Checks that the field "version" is 1. Do so first: a later version may have other fields.
  void require_version_1() const;
  void allow_only(std::initializer_list<std::string_view> names) const;
  std::optional<JsonPlace> find(std::string_view name) const;
  JsonPlace at(std::string_view name) const;
  std::vector<JsonPlace> fields() const;
  /// The elements of an array.
  std::vector<JsonPlace> items() const;
  /// The elements of the array in that field, or none if the field is absent.
  std::vector<JsonPlace> list(std::string_view name) const;

  /// Not empty, and with no NUL.
  std::string string() const;
  std::string one_of(std::initializer_list<std::string_view> choices) const;

  [[noreturn]] void fail(const std::string& problem) const;

 private:
  void require(JsonKind kind, const char* called) const;
  JsonPlace child(JsonValue field) const;

  JsonValue value_;
  const Path* file_;
  std::string route_;
};

class JsonFile {
 public:
  static constexpr std::size_t max_depth = 16;

  /// Refuses a repeated field, and nesting past max_depth. Errors give the file and the line.
  explicit JsonFile(Path file);

  /// Valid as long as this object.
  JsonPlace top() const { return {document_->root(), file_}; }

 private:
  Path file_;
  std::optional<JsonDocument> document_;
};

}  // namespace vouch::detail
