// Reads processes, and expands their patterns and loops into the calculus's own steps.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/validation/spi/process.hpp"
#include "tests/validation/spi/term_parser.hpp"

namespace validation::spi {

class ProcessParser {
 public:
  ProcessParser(Cursor& in, TermParser& terms) : in_{in}, terms_{terms} {}

  // Reads `P | Q | ...`, and appends its steps.
  void process(Process& steps);

  // Reads `x in Set`. Then, with x standing for each member in turn, has `read` read what follows.
  template <class Read>
  void for_each_member(Read read) {
    const std::string& variable = in_.name("a variable").text;
    in_.expect("in");
    const std::vector<Name>& members = set();
    const std::size_t start = in_.position();
    for (const Name& member : members) {
      in_.seek(start);
      terms_.locals.emplace_back(variable, member);
      read(member);
      terms_.locals.pop_back();
    }
  }

  std::map<std::string, std::vector<Name>> sets;  // none is empty

 private:
  // `subject` stands for the message that the pattern is applied to, and `steps` take it apart. The
  // pattern `=M` has only `equal`.
  struct Pattern {
    Name subject;
    Process steps;
    Message equal;
  };

  const std::vector<Name>& set();
  void sequence(Process& steps);
  void rest(Process& steps);
  bool statement(Process& steps);
  void ending(Process& steps);
  void input(Process& steps, const Place& place, Step::Kind kind);
  void create(Process& steps, const Place& place);
  void take_apart(Process& steps, const Place& place, bool match);
  void decrypt(Process& steps, const Place& place);
  void convert(Process& steps, const Place& place, Step::Kind kind);
  Step conditional(const Place& place);
  Step case_of(const Place& place);
  Step select(const Place& place);
  Process guarded(const Place& place, Message left, Message right);

  Name declare(const std::string& label);
  Pattern pattern(const Place& place);
  Pattern patterns(const Place& place, std::string_view closer);
  static Pattern paired(const Place& place, Pattern first, Pattern rest);
  static void bind(Process& steps, Step binder, Pattern pattern);

  Cursor& in_;
  TermParser& terms_;
};

}  // namespace validation::spi
