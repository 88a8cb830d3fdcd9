#include "tests/validation/syntax/tokens.hpp"

#include <algorithm>

namespace validation {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool starts_word(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_'; }
bool continues_word(char c) { return starts_word(c) || is_digit(c) || c == '\''; }

std::size_t run_length(std::string_view text, bool (*belongs)(char)) {
  return static_cast<std::size_t>(std::ranges::find_if_not(text, belongs) - text.begin());
}

Token first_token(std::string_view text, const Place& place) {
  const auto take = [&](Token::Kind kind, std::size_t length) {
    return Token{kind, std::string{text.substr(0, length)}, place};
  };
  const char c = text.front();
  if (starts_word(c)) return take(Token::Kind::word, run_length(text, continues_word));
  if (is_digit(c)) return take(Token::Kind::number, run_length(text, is_digit));
  if (text.starts_with("{|") || text.starts_with("|}")) return take(Token::Kind::symbol, 2);
  if (std::string_view{"(){}[],;:.=|"}.find(c) != std::string_view::npos) {
    return take(Token::Kind::symbol, 1);
  }
  if (c > ' ' && c <= '~') throw Diagnostic{place, "unexpected character " + in_quotes({c})};
  throw Diagnostic{place, "outside comments, only printable ASCII characters may be used"};
}

}  // namespace

std::vector<Token> tokenize(Source source) {
  Place place{std::make_shared<const Source>(std::move(source)), 1, 1};
  std::vector<Token> tokens;
  for (std::string_view rest = place.source->text; !rest.empty();) {
    std::size_t length = 1;
    if (rest.front() == '\n') {
      ++place.line;
      place.column = 0;
    } else if (rest.starts_with("//")) {
      length = std::min(rest.find('\n'), rest.size());
    } else if (rest.front() != ' ' && rest.front() != '\t' && rest.front() != '\r') {
      tokens.push_back(first_token(rest, place));
      length = tokens.back().text.size();
    }
    place.column += static_cast<int>(length);
    rest.remove_prefix(length);
  }
  tokens.push_back({Token::Kind::end, "", place});
  return tokens;
}

Diagnostic too_deep(const Place& place, int limit) {
  return {place, "nested deeper than the limit of " + std::to_string(limit) + " levels"};
}

Cursor::Cursor(std::vector<Token> tokens, std::span<const std::string_view> keywords, int max_depth)
    : tokens_{std::move(tokens)}, keywords_{keywords}, max_depth_{max_depth} {}

const Token& Cursor::peek(std::size_t ahead) const {
  return tokens_[std::min(position_ + ahead, tokens_.size() - 1)];
}

bool Cursor::at_name() const {
  return peek().kind == Token::Kind::word &&
         std::ranges::find(keywords_, peek().text) == keywords_.end();
}

const Token& Cursor::next() {
  const Token& token = peek();
  if (++tokens_read_ > max_tokens_read) {
    throw Diagnostic{token.place, "abbreviations and loops expand past the limit of " +
                                      std::to_string(max_tokens_read) + " tokens"};
  }
  ++position_;
  return token;
}

bool Cursor::accept(std::string_view text) {
  if (!at(text)) return false;
  next();
  return true;
}

void Cursor::expect(std::string_view text) {
  if (!accept(text)) unexpected(in_quotes(std::string{text}));
}

const Token& Cursor::name(std::string_view what) {
  if (!at_name()) unexpected(what);
  return next();
}

void Cursor::unexpected(std::string_view wanted) const {
  const bool ended = peek().kind == Token::Kind::end;
  throw Diagnostic{place(), "expected " + std::string{wanted} + ", but found " +
                                (ended ? "the end of the file" : in_quotes(peek().text))};
}

Cursor::Level::Level(Cursor& cursor) : cursor_{cursor} {
  if (cursor.depth_ == cursor.max_depth_) throw too_deep(cursor.place(), cursor.max_depth_);
  ++cursor.depth_;
}

}  // namespace validation
