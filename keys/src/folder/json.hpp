// A JSON value that remembers its lines and its order, and a strict reader of its objects.
#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

#include "keys/src/folder/files.hpp"

namespace vouch::detail::inline keying {

struct Json {
  enum class Kind : std::uint8_t { null, boolean, number, string, array, object };
  static constexpr std::size_t max_depth = 16;

  Json() = default;
  Json(std::string string) : kind(Kind::string), text(std::move(string)) {}
  Json(std::string_view string) : Json(std::string(string)) {}
  Json(const char* string) : Json(std::string(string)) {}
  static Json boolean(bool value) { return of(Kind::boolean, value ? "true" : "false"); }
  static Json number(std::uint64_t value) { return of(Kind::number, std::to_string(value)); }
  static Json array() { return of(Kind::array, {}); }
  static Json object() { return of(Kind::object, {}); }
  static Json of(Kind kind, std::string text);
  static Json strings(const std::vector<std::string>& strings);

  /// Adds to an array.
  void push(Json item) { items.push_back(std::move(item)); }
  /// Adds to an object, which must not have that field yet.
  Json& add(std::string_view field, Json value);

  /// Refuses a repeated field, and nesting past max_depth. Errors give the file and the line.
  static Json read(const Path& file);
  /// Indented, with a final newline.
  std::string dump() const;

  Kind kind = Kind::null;
  std::string text;         ///< Of anything but an array or an object.
  std::vector<Json> items;  ///< Of an array or an object.
  std::string name;         ///< Of an object's field.
  std::size_t line = 0;
};

/// A place in a file's JSON. Each method throws, naming that place, unless it finds what it reads.
class JsonPlace {
 public:
  JsonPlace(const Json& value, const Path& file, std::string route = {})
      : value_(&value), file_(&file), route_(std::move(route)) {}

  const std::string& name() const { return value_->name; }

  /// Checks that the field "version" is 1. Do so first: a later version may have other fields.
  void require_version_1() const;
  void allow_only(std::initializer_list<std::string_view> names) const;
  std::optional<JsonPlace> find(std::string_view name) const;
  JsonPlace at(std::string_view name) const;
  std::vector<JsonPlace> fields() const;
  /// The elements of the array in that field, or none if the field is absent.
  std::vector<JsonPlace> list(std::string_view name) const;

  /// Not empty, and with no NUL.
  const std::string& string() const;
  const std::string& one_of(std::initializer_list<std::string_view> choices) const;

  [[noreturn]] void fail(const std::string& problem) const;

 private:
  void require(Json::Kind kind, const char* called) const;
  JsonPlace child(const Json& field) const;

  const Json* value_;
  const Path* file_;
  std::string route_;
};

}  // namespace vouch::detail::inline keying
