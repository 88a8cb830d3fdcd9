// Reads the declarations of a spi file. Public names, sets and abbreviations may come in any
// order, so they are collected first. Private names are then created in the order of the text.
#include <algorithm>
#include <functional>
#include <iterator>

#include "tests/validation/spi/process_parser.hpp"

namespace validation::spi {
namespace {

class SystemParser {
 public:
  explicit SystemParser(std::vector<Token> tokens)
      : last_{tokens.size() - 1}, in_{std::move(tokens), keywords, max_depth} {}

  System system() && {
    try {
      while (in_.position() < last_) declaration();
      for (const std::size_t start : privates_) read_at(start, [&] { private_names(); });
      if (runs_.empty()) throw Diagnostic{in_.place(), "there is no 'run', so nothing to check"};
      Step all{Step::Kind::parallel, in_.place()};
      for (const std::size_t start : runs_) {
        read_at(start, [&] { processes_.process(all.branches.emplace_back()); });
      }
      system_.process.push_back(std::move(all));
    } catch (const TermError& error) {
      throw Diagnostic{in_.place(), error.what()};
    }
    for (const auto& [name, abbreviation] : terms_.abbreviations) {
      if (abbreviation.used || abbreviation.sort != "process") continue;
      system_.unused.emplace_back(abbreviation.place,
                                  "note: " + in_quotes(name) + " is never run, so is not checked");
    }
    return std::move(system_);
  }

 private:
  bool between_declarations() const {
    return in_.peek().kind == Token::Kind::end || in_.at("public") || in_.at("private") ||
           in_.at("set") || in_.at("type") || in_.at("message") || in_.at("process") ||
           in_.at("run");
  }

  // Passes over the rest of a declaration, and returns where that began.
  std::size_t skip() {
    const std::size_t start = in_.position();
    while (!between_declarations()) in_.next();
    return start;
  }

  template <class Read>
  void read_at(std::size_t start, Read read) {
    in_.seek(start);
    read();
    if (!between_declarations()) in_.unexpected("the next declaration, or a ';' before this");
  }

  void declaration() {
    if (!between_declarations()) {
      in_.unexpected("'public', 'private', 'set', 'type', 'message', 'process' or 'run'");
    }
    const std::string& keyword = in_.next().text;
    if (keyword == "public") {
      public_names();
    } else if (keyword == "set") {
      const Token& name = in_.name("the set's name");
      in_.expect("=");
      require_new(processes_.sets.emplace(name.text, public_names()).second, name.place, name.text);
    } else if (keyword == "private") {
      privates_.push_back(skip());
    } else if (keyword == "run") {
      runs_.push_back(skip());
    } else if (!keyword.empty()) {  // empty at the end of each source
      abbreviation(keyword);
    }
  }

  static void require_new(bool is_new, const Place& place, const std::string& name) {
    if (!is_new) throw Diagnostic{place, in_quotes(name) + " is declared twice"};
  }

  std::vector<std::string> names(std::string_view what) {
    std::vector<std::string> all;
    do {
      const Token& name = in_.name(what);
      require_new(std::ranges::count(all, name.text) == 0, name.place, name.text);
      all.push_back(name.text);
    } while (in_.accept(","));
    return all;
  }

  // A public name may be declared again, as the member of a second set.
  std::vector<Name> public_names() {
    std::vector<Name> all;
    for (const std::string& label : names("a name")) {
      Name& name = terms_.globals[label];
      if (!name) name = system_.public_names.emplace_back(fresh(label));
      all.push_back(name);
    }
    return all;
  }

  void abbreviation(const std::string& sort) {
    Abbreviation defined{in_.place(), sort};
    std::string name = in_.name("a name").text;
    if (in_.accept("[")) {
      name += "[" + joined(names("a set member"), std::identity{}) + "]";
      in_.expect("]");
    }
    if (in_.accept("(")) {
      defined.parameters = names("a parameter");
      in_.expect(")");
    }
    in_.expect("=");
    defined.body = skip();
    defined.end = in_.position();
    require_new(terms_.abbreviations.emplace(name, defined).second, defined.place, name);
  }

  // `K: T`, or `K[p in Set, q in Set]: T` for one name at each choice of indices.
  void private_names() {
    const Token& name = in_.name("a name");
    if (in_.accept("[")) return private_family(name.place, name.text + "[");
    private_name(name.place, name.text);
  }

  void private_family(const Place& place, const std::string& prefix) {
    const Cursor::Level level{in_};
    processes_.for_each_member([&](const Name& member) {
      if (in_.accept(",")) return private_family(place, prefix + member->label + ", ");
      in_.expect("]");
      private_name(place, prefix + member->label + "]");
    });
  }

  void private_name(const Place& place, const std::string& label) {
    in_.expect(":");
    Step step{.kind = Step::Kind::create, .place = place, .x = fresh(label), .type = terms_.type()};
    require_new(terms_.globals.emplace(label, step.x).second, place, label);
    system_.process.push_back(std::move(step));
  }

  std::size_t last_;
  Cursor in_;
  TermParser terms_{in_};
  ProcessParser processes_{in_, terms_};
  std::vector<std::size_t> privates_;
  std::vector<std::size_t> runs_;
  System system_;
};

}  // namespace

System parse(std::vector<Source> sources) {
  std::vector<Token> tokens;
  for (Source& source : sources) {
    std::ranges::move(tokenize(std::move(source)), std::back_inserter(tokens));
  }
  return SystemParser{std::move(tokens)}.system();
}

}  // namespace validation::spi
