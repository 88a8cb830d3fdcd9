#include "text/internal/json_file.hpp"

#include <algorithm>

#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

std::string listed(std::initializer_list<std::string_view> names) {
  std::string list;
  for (const std::string_view name : names) list.append(list.empty() ? "" : ", ").append(name);
  return list;
}

}  // namespace

JsonFile::JsonFile(Path file) : file_(std::move(file)) {
  const Secret decoded = decode_text(read_file(file_));
  const std::string_view text = text_of(decoded.view());
  if (text.empty()) fail_at(file_, "it is empty");
  // nlohmann would take a NUL for the end of the input.
  if (text.find('\0') != std::string_view::npos) fail_at(file_, "it is not text: it holds a NUL");
  if (!is_utf8(text)) fail_at(file_, "it is neither UTF-8 nor UTF-16; save it as UTF-8");
  try {
    document_.emplace(text, JsonRules{max_depth, true});
  } catch (const JsonError& error) {
    fail_at(file_, "line " + std::to_string(error.line()) + ": " + error.problem());
  } catch (const Error& error) {
    fail_at(file_, error.message());
  }
}

void JsonPlace::fail(const std::string& problem) const {
  fail_at(*file_, "line " + std::to_string(value_.line()) +
                      (route_.empty() ? "" : ", at " + printable(route_)) + ": " + problem);
}

void JsonPlace::require(JsonKind kind, const char* called) const {
  if (value_.kind() != kind) fail(std::string("it must be ") + called);
}

JsonPlace JsonPlace::child(JsonValue field) const {
  const std::string name(field.key().substr(0, 256));  // each value inside gets a copy
  return {field, *file_, route_.empty() ? name : route_ + "." + name};
}

void JsonPlace::require_version_1() const {
  const JsonPlace version = at("version");
  version.require(JsonKind::number, "a number");
  if (version.value_.text() != "1") {
    version.fail("this release of Vouch reads version 1, not " + printable(version.value_.text()));
  }
}

void JsonPlace::allow_only(std::initializer_list<std::string_view> names) const {
  require(JsonKind::object, "an object");
  for (JsonValue field = value_.first(); field; field = field.next()) {
    if (std::ranges::count(names, field.key()) != 0) continue;
    child(field).fail("there is no field " + quote(field.key()) + "; the fields here are " +
                      listed(names));
  }
}

std::optional<JsonPlace> JsonPlace::find(std::string_view name) const {
  require(JsonKind::object, "an object");
  const JsonValue found = value_[name];
  if (!found) return std::nullopt;
  return child(found);
}

JsonPlace JsonPlace::at(std::string_view name) const {
  std::optional<JsonPlace> field = find(name);
  if (!field) fail("the field " + quote(name) + " is missing");
  return std::move(*field);
}

std::vector<JsonPlace> JsonPlace::fields() const {
  require(JsonKind::object, "an object");
  std::vector<JsonPlace> places;
  places.reserve(value_.size());
  for (JsonValue field = value_.first(); field; field = field.next())
    places.push_back(child(field));
  return places;
}

std::vector<JsonPlace> JsonPlace::items() const {
  require(JsonKind::array, "an array");
  std::vector<JsonPlace> places;
  for (JsonValue item = value_.first(); item; item = item.next()) {
    places.emplace_back(item, *file_, route_ + "[" + std::to_string(places.size()) + "]");
  }
  return places;
}

std::vector<JsonPlace> JsonPlace::list(std::string_view name) const {
  const std::optional<JsonPlace> array = find(name);
  return array ? array->items() : std::vector<JsonPlace>();
}

std::string JsonPlace::string() const {
  require(JsonKind::string, "a string");
  if (value_.text().empty()) fail("it is empty");
  if (value_.text().find('\0') != std::string::npos) fail("it holds a NUL");
  return std::string(value_.text());
}

std::string JsonPlace::one_of(std::initializer_list<std::string_view> choices) const {
  if (std::ranges::count(choices, string()) == 0) {
    fail(quote(string()) + " is not one of " + listed(choices));
  }
  return string();
}

}  // namespace vouch::detail
