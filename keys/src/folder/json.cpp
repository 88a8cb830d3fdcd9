#include "keys/src/folder/json.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>
#include <sstream>

#include "core/src/text.hpp"

namespace vouch::detail::inline keying {
namespace {

/// Builds a Json from nlohmann's events, and asks the stream how far the parser has read.
class JsonBuilder {
 public:
  JsonBuilder(const Path& file, std::string_view text)
      : file_(file), text_(text), stream_(std::string(text)) {}

  Json build() {
    nlohmann::json::sax_parse(stream_, this);
    return std::move(root_);
  }

  bool null() { return place({}); }
  bool boolean(bool value) { return place(Json::boolean(value)); }
  bool number_integer(std::int64_t value) { return number_float(0, std::to_string(value)); }
  bool number_unsigned(std::uint64_t value) { return place(Json::number(value)); }
  bool number_float(double /*value*/, const std::string& spelled) {
    return place(Json::of(Json::Kind::number, spelled));
  }
  bool string(std::string& value) { return place(std::move(value)); }
  bool binary(nlohmann::json::binary_t& /*value*/) { return false; }
  bool start_object(std::size_t /*size*/) { return enter(Json::object()); }
  bool start_array(std::size_t /*size*/) { return enter(Json::array()); }
  bool end_object() { return end_array(); }
  bool end_array() {
    Json done = std::move(open_.back().value);
    open_.pop_back();
    return attach(std::move(done));
  }
  bool key(std::string& name) {
    if (!open_.back().names.insert(name).second) fail("the field " + quote(name) + " is repeated");
    name_ = std::move(name);
    return true;
  }
  bool parse_error(std::size_t /*at*/, const std::string& /*token*/, const std::exception& error) {
    const std::string_view reason = error.what();
    const std::size_t start = reason.find(" - ");
    fail("it is not valid JSON: " +
         printable(reason.substr(start == std::string_view::npos ? 0 : start + 3), 200));
  }

 private:
  struct Open {
    Json value;
    std::set<std::string> names;
  };

  /// The line of the last character read, which is at most one past the token.
  std::size_t line() {
    const std::streamoff read = stream_.rdbuf()->pubseekoff(0, std::ios::cur, std::ios::in);
    for (; static_cast<std::streamoff>(counted_) + 1 < read; ++counted_) {
      if (text_[counted_] == '\n') ++line_;
    }
    return line_;
  }

  [[noreturn]] void fail(const std::string& problem) {
    fail_at(file_, "line " + std::to_string(line()) + ": " + problem);
  }

  Json labelled(Json value) {
    value.name = std::exchange(name_, {});
    value.line = line();
    return value;
  }
  bool place(Json value) { return attach(labelled(std::move(value))); }
  bool enter(Json value) {
    if (open_.size() == Json::max_depth) fail("it is nested more than 16 deep");
    open_.push_back({labelled(std::move(value)), {}});
    return true;
  }
  bool attach(Json value) {
    if (open_.empty()) {
      root_ = std::move(value);
    } else {
      open_.back().value.push(std::move(value));
    }
    return true;
  }

  const Path& file_;
  std::string_view text_;
  std::istringstream stream_;
  std::size_t counted_ = 0;
  std::size_t line_ = 1;
  std::vector<Open> open_;
  std::string name_;
  Json root_;
};

std::string json_string(const std::string& text) {
  return nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

void dump_json(const Json& value, const std::string& indent, std::string& out) {
  using Kind = Json::Kind;
  if (value.kind != Kind::array && value.kind != Kind::object) {
    out += value.kind == Kind::string ? json_string(value.text)
           : value.kind == Kind::null ? "null"
                                      : value.text;
    return;
  }
  const bool is_object = value.kind == Kind::object;
  const std::string deeper = indent + "  ";
  out += is_object ? '{' : '[';
  for (const Json& item : value.items) {
    out.append(&item == value.items.data() ? "\n" : ",\n").append(deeper);
    if (is_object) out.append(json_string(item.name)).append(": ");
    dump_json(item, deeper, out);
  }
  if (!value.items.empty()) out.append("\n").append(indent);
  out += is_object ? '}' : ']';
}

std::string listed(std::initializer_list<std::string_view> names) {
  std::string list;
  for (const std::string_view name : names) list.append(list.empty() ? "" : ", ").append(name);
  return list;
}

}  // namespace

Json Json::of(Kind kind, std::string text) {
  Json value(std::move(text));
  value.kind = kind;
  return value;
}

Json Json::strings(const std::vector<std::string>& strings) {
  Json list = array();
  for (const std::string& string : strings) list.push(string);
  return list;
}

Json& Json::add(std::string_view field, Json value) {
  value.name = field;
  push(std::move(value));
  return *this;
}

Json Json::read(const Path& file) {
  const Secret decoded = decode_text(read_file(file));
  const std::string_view text = text_of(decoded.view());
  if (text.empty()) fail_at(file, "it is empty");
  // nlohmann would take a NUL for the end of the input.
  if (text.find('\0') != std::string_view::npos) fail_at(file, "it is not text: it holds a NUL");
  if (!is_utf8(text)) fail_at(file, "it is neither UTF-8 nor UTF-16; save it as UTF-8");
  return JsonBuilder(file, text).build();
}

std::string Json::dump() const {
  std::string out;
  dump_json(*this, "", out);
  return out + "\n";
}

void JsonPlace::fail(const std::string& problem) const {
  fail_at(*file_, "line " + std::to_string(value_->line) +
                      (route_.empty() ? "" : ", at " + printable(route_)) + ": " + problem);
}

void JsonPlace::require(Json::Kind kind, const char* called) const {
  if (value_->kind != kind) fail(std::string("it must be ") + called);
}

JsonPlace JsonPlace::child(const Json& field) const {
  return {field, *file_, route_.empty() ? field.name : route_ + "." + field.name};
}

void JsonPlace::require_version_1() const {
  const JsonPlace version = at("version");
  version.require(Json::Kind::number, "a number");
  if (version.value_->text != "1") {
    version.fail("this release of Vouch reads version 1, not " + printable(version.value_->text));
  }
}

void JsonPlace::allow_only(std::initializer_list<std::string_view> names) const {
  require(Json::Kind::object, "an object");
  for (const Json& field : value_->items) {
    if (std::ranges::count(names, field.name) != 0) continue;
    child(field).fail("there is no field " + quote(field.name) + "; the fields here are " +
                      listed(names));
  }
}

std::optional<JsonPlace> JsonPlace::find(std::string_view name) const {
  require(Json::Kind::object, "an object");
  const auto found = std::ranges::find(value_->items, name, &Json::name);
  if (found == value_->items.end()) return std::nullopt;
  return child(*found);
}

JsonPlace JsonPlace::at(std::string_view name) const {
  std::optional<JsonPlace> field = find(name);
  if (!field) fail("the field " + quote(name) + " is missing");
  return std::move(*field);
}

std::vector<JsonPlace> JsonPlace::fields() const {
  require(Json::Kind::object, "an object");
  std::vector<JsonPlace> places;
  places.reserve(value_->items.size());
  for (const Json& field : value_->items) places.push_back(child(field));
  return places;
}

std::vector<JsonPlace> JsonPlace::list(std::string_view name) const {
  std::vector<JsonPlace> places;
  if (const std::optional<JsonPlace> array = find(name)) {
    array->require(Json::Kind::array, "an array");
    for (const Json& item : array->value_->items) {
      places.emplace_back(item, *file_, array->route_ + "[" + std::to_string(places.size()) + "]");
    }
  }
  return places;
}

const std::string& JsonPlace::string() const {
  require(Json::Kind::string, "a string");
  if (value_->text.empty()) fail("it is empty");
  if (value_->text.find('\0') != std::string::npos) fail("it holds a NUL");
  return value_->text;
}

const std::string& JsonPlace::one_of(std::initializer_list<std::string_view> choices) const {
  if (std::ranges::count(choices, string()) == 0) {
    fail(quote(string()) + " is not one of " + listed(choices));
  }
  return string();
}

}  // namespace vouch::detail::inline keying
