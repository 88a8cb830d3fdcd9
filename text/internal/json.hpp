// JSON as a flat, read-only tree, filled by nlohmann_json's SAX parser.
//
// nlohmann's own tree has no depth limit, keeps the last of duplicate keys and rounds large
// integers. Here those are errors, and a number keeps its digits until its type is known.
#pragma once

#include <string>
#include <vector>

#include "vouch/core/detail/buffer.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {

/// Arrays and objects inside one another: a value's 64, and the message around it.
inline constexpr std::size_t max_json_depth = 72;
/// Values in one document. Each takes twelve times the two bytes that can spell it.
inline constexpr std::size_t max_json_nodes = std::size_t{1} << 22;

enum class JsonKind : std::uint8_t { null, boolean, number, string, array, object };

class JsonDocument;

struct JsonRules {
  std::size_t max_depth = max_json_depth;
  /// Whether values know their line(), which costs memory that a message does not need.
  bool keeps_lines = false;
  /// Whether strings may be views of the text, which must then outlive the document.
  bool borrows_text = false;
  /// Whether the arrays and objects inside the root are passed over unchecked, and read as empty.
  bool outline = false;
  std::size_t max_values = max_json_nodes;
};

/// message() is for a message's sender. A file's reader words its own from the other two.
class JsonError : public Error {
 public:
  JsonError(Error error, std::size_t line, std::string problem)
      : Error(std::move(error)), line_(line), problem_(std::move(problem)) {}

  /// 0 unless the rules keep lines.
  std::size_t line() const { return line_; }
  const std::string& problem() const { return problem_; }

 private:
  std::size_t line_;
  std::string problem_;
};

/// A value, or none. It and its views are valid as long as its document.
class JsonValue {
 public:
  JsonValue() = default;
  explicit operator bool() const { return document_ != nullptr; }

  JsonKind kind() const;
  bool is(JsonKind wanted) const { return document_ != nullptr && kind() == wanted; }
  /// What a string holds, or how a number, a boolean or null is spelt. Empty for anything else.
  std::string_view text() const;

  /// Of an array or an object: how many values it has, and the first.
  std::size_t size() const;
  JsonValue first() const;
  /// The value after this one, in the same array or object.
  JsonValue next() const;
  /// The key of a value in an object.
  std::string_view key() const;
  /// None, unless this is an object with that key.
  JsonValue operator[](std::string_view wanted) const;
  /// Of an array or an object: how it is spelt. Requires JsonRules::borrows_text.
  std::string_view spelling() const;
  /// Requires JsonRules::keeps_lines.
  std::size_t line() const;

 private:
  friend class JsonDocument;
  JsonValue(const JsonDocument* document, std::uint32_t index)
      : document_(document), index_(index) {}

  const JsonDocument* document_ = nullptr;
  std::uint32_t index_ = 0;
};

class JsonDocument {
 public:
  /// `text` is UTF-8, of less than 4 GiB. Throws an Error that names the place.
  explicit JsonDocument(std::string_view text, JsonRules rules = {});
  JsonDocument(const JsonDocument&) = delete;
  JsonDocument& operator=(const JsonDocument&) = delete;

  JsonValue root() const { return {this, 0}; }

 private:
  friend class JsonValue;
  class Builder;

  /// A container's first value is the node after it.
  struct Node {
    std::uint32_t key_start;  ///< In texts_.
    std::uint32_t key_size;
    std::uint32_t start;
    std::uint32_t size;  ///< Of the text, or the count of values.
    std::uint32_t next;  ///< 0 for none.
    JsonKind kind;
    bool in_source;  ///< Whether `start` is in source_, or in texts_.
  };

  std::string_view source_;  // if the rules let it be borrowed
  std::vector<Node> nodes_;
  std::string texts_;
  std::vector<std::uint32_t> lines_;  // of each node, if the rules ask
};

/// Appends UTF-8 text as a JSON string.
void put_json_string(Buffer& out, std::string_view text);

}  // namespace vouch::detail
