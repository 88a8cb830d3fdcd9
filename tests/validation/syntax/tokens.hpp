// The tokens that both calculi are written in, and a cursor over them.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tests/validation/syntax/source.hpp"

namespace validation {

struct Token {
  enum class Kind { word, number, symbol, end };
  Kind kind;
  std::string text;
  Place place;
};

// Drops white space and `//` comments. The last token is of kind `end`.
std::vector<Token> tokenize(Source source);

class Cursor {
 public:
  // `keywords` must outlive the cursor. They are refused wherever a name is expected.
  Cursor(std::vector<Token> tokens, std::span<const std::string_view> keywords, int max_depth);

  const Token& peek(std::size_t ahead = 0) const;
  const Place& place() const { return peek().place; }
  bool at(std::string_view text) const { return peek().text == text; }
  bool at_name() const;

  const Token& next();
  bool accept(std::string_view text);
  void expect(std::string_view text);
  const Token& name(std::string_view what);
  [[noreturn]] void unexpected(std::string_view wanted) const;

  // The spi parser expands an abbreviation or a loop by reading its tokens again.
  std::size_t position() const { return position_; }
  void seek(std::size_t position) { position_ = position; }

  // Counts one level of nesting while it lives, which bounds the parsers' recursion.
  class Level {
   public:
    explicit Level(Cursor& cursor);
    Level(const Level&) = delete;
    Level& operator=(const Level&) = delete;
    ~Level() { --cursor_.depth_; }

   private:
    Cursor& cursor_;
  };

  static constexpr std::size_t max_tokens_read = 2'000'000;

 private:
  std::vector<Token> tokens_;
  std::span<const std::string_view> keywords_;
  std::size_t position_ = 0;
  std::size_t tokens_read_ = 0;
  int depth_ = 0;
  int max_depth_;
};

Diagnostic too_deep(const Place& place, int limit);

}  // namespace validation
