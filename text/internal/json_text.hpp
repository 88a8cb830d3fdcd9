// Spelling JSON for files and reports. To look inside it, read it as a JsonDocument.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace vouch::detail {

/// One value, as compact text. Bytes of a string that are not UTF-8 become U+FFFD.
class JsonText {
 public:
  JsonText() = default;
  JsonText(std::string_view string);
  JsonText(const std::string& string) : JsonText(std::string_view(string)) {}
  JsonText(const char* string) : JsonText(std::string_view(string)) {}

  static JsonText boolean(bool value) { return spelt(value ? "true" : "false"); }
  static JsonText number(std::uint64_t value) { return spelt(std::to_string(value)); }
  static JsonText array() { return spelt("[]"); }
  static JsonText object() { return spelt("{}"); }
  static JsonText strings(const std::vector<std::string>& strings);

  /// Adds to an array.
  void push(const JsonText& item) { append(item.text_); }
  /// Adds to an object, which must not have that field yet.
  JsonText& add(std::string_view field, const JsonText& value);
  /// Of an array or an object.
  bool empty() const { return text_.size() == 2; }

  const std::string& compact() const { return text_; }
  /// With a line for each value, and a final newline.
  std::string indented() const;

 private:
  static JsonText spelt(std::string text);
  void append(std::string_view member);

  std::string text_ = "null";
};

}  // namespace vouch::detail
