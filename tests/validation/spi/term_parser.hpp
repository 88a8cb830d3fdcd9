// Reads messages, types and effects, and keeps the names and abbreviations that are in scope.
#pragma once

#include <array>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "tests/validation/spi/term.hpp"
#include "tests/validation/syntax/tokens.hpp"

namespace validation::spi {

inline constexpr std::array<std::string_view, 41> keywords{
    "public",  "private", "set",     "type",    "message",   "process", "run",
    "out",     "inp",     "repeat",  "new",     "split",     "match",   "case",
    "is",      "if",      "then",    "else",    "decrypt",   "check",   "begin",
    "end",     "cast",    "witness", "trust",   "stop",      "for",     "select",
    "in",      "Un",      "Top",     "Union",   "SharedKey", "KeyPair", "Key",
    "Encrypt", "Decrypt", "Public",  "Private", "Challenge", "Response"};

// Its body is read anew at each use, and sees only its parameters and the system's own names.
struct Abbreviation {
  Place place;
  std::string sort;  // "type", "message" or "process"
  std::vector<std::string> parameters;
  std::size_t body = 0;  // the positions of its first token, and of the first one after it
  std::size_t end = 0;
  bool used = false;
};

class TermParser {
 public:
  using Locals = std::vector<std::pair<std::string, Message>>;

  explicit TermParser(Cursor& in) : in_{in} {}

  Message message();
  // In `out c (x, y)` the channel is c, so a channel is a name or is in parentheses.
  Message channel();
  Type type();

  // Reads `(arguments)` if they follow, and then has `read_body` read the body of the abbreviation.
  template <class ReadBody>
  Term expand(const Place& place, const std::string& name, std::string_view sort,
              ReadBody read_body) {
    const Cursor::Level level{in_};
    Abbreviation& abbreviation = find(place, name, sort);
    const std::vector<Message> given = in_.accept("(") ? messages(")") : std::vector<Message>{};
    Locals outer = std::exchange(locals, bind(place, abbreviation, given));
    const std::size_t resume = in_.position();
    in_.seek(abbreviation.body);
    read_body();
    if (in_.position() != abbreviation.end) in_.unexpected("the end of " + in_quotes(name));
    in_.seek(resume);
    locals = std::move(outer);
    return given.empty() ? fresh(name) : make(Form::tagged, {tuple(given)}, name);
  }

  // `K` or `K[p, q]`, with each index replaced by the set member that it stands for.
  std::string indexed_name(std::string_view what);

  std::map<std::string, Name> globals;
  std::map<std::string, Abbreviation> abbreviations;
  Locals locals;  // a later entry hides an earlier one

 private:
  Abbreviation& find(const Place& place, const std::string& name, std::string_view sort);
  static Locals bind(const Place& place, const Abbreviation& abbreviation,
                     const std::vector<Message>& given);
  Message lookup(const Place& place, const std::string& name) const;
  Message named_message();
  std::vector<Message> messages(std::string_view closer);
  Type abbreviated_type();
  Type parenthesized_type();
  Type fields();
  Type union_type();
  Type nonce_type();
  Effect effect();
  std::string nonce_attribute();

  Cursor& in_;
};

}  // namespace validation::spi
