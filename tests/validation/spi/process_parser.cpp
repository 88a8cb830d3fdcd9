#include "tests/validation/spi/process_parser.hpp"

#include <iterator>
#include <set>

namespace validation::spi {
namespace {

void append_steps(Process& steps, Process more) {
  steps.insert(steps.end(), std::make_move_iterator(more.begin()),
               std::make_move_iterator(more.end()));
}

}  // namespace

const std::vector<Name>& ProcessParser::set() {
  const Token& name = in_.name("a set");
  const auto found = sets.find(name.text);
  if (found == sets.end()) throw Diagnostic{name.place, "there is no set " + in_quotes(name.text)};
  return found->second;
}

void ProcessParser::process(Process& steps) {
  Step parallel{Step::Kind::parallel, in_.place()};
  do {
    sequence(parallel.branches.emplace_back());
  } while (in_.accept("|"));
  if (parallel.branches.size() == 1) return append_steps(steps, std::move(parallel.branches[0]));
  steps.push_back(std::move(parallel));
}

void ProcessParser::sequence(Process& steps) {
  const Cursor::Level level{in_};
  const std::size_t outer_names = terms_.locals.size();
  do {
    if (!statement(steps)) {
      ending(steps);
      break;
    }
    steps.back().ends_statement = true;
  } while (in_.accept(";"));
  terms_.locals.resize(outer_names);
}

void ProcessParser::rest(Process& steps) {
  steps.back().ends_statement = true;
  if (in_.accept(";")) sequence(steps);
}

// Reads a prefix, if one comes next. The operands of each braced list are read from left to right.
bool ProcessParser::statement(Process& steps) {
  const Place& place = in_.place();
  if (in_.accept("out")) {
    steps.push_back({Step::Kind::output, place, terms_.channel(), terms_.message()});
  } else if (in_.accept("inp")) {
    input(steps, place, Step::Kind::input);
  } else if (in_.accept("repeat")) {
    in_.expect("inp");
    input(steps, place, Step::Kind::repeat);
  } else if (in_.accept("new")) {
    create(steps, place);
  } else if (in_.at("split") || in_.at("match")) {
    take_apart(steps, place, in_.next().text == "match");
  } else if (in_.accept("decrypt")) {
    decrypt(steps, place);
  } else if (in_.accept("check")) {
    steps.push_back({Step::Kind::check, place, terms_.message()});
    in_.expect("is");
    steps.back().n = terms_.message();
  } else if (in_.at("begin") || in_.at("end")) {
    const Step::Kind kind = in_.next().text == "begin" ? Step::Kind::begin : Step::Kind::end;
    steps.push_back({kind, place, terms_.message()});
  } else if (in_.at("cast") || in_.at("trust")) {
    convert(steps, place, in_.next().text == "cast" ? Step::Kind::cast : Step::Kind::trust);
  } else if (in_.accept("witness")) {
    steps.push_back({Step::Kind::witness, place, terms_.message()});
    in_.expect(":");
    steps.back().type = terms_.type();
  } else {
    return false;
  }
  return true;
}

// The forms after which nothing more can follow.
void ProcessParser::ending(Process& steps) {
  const Place& place = in_.place();
  if (in_.accept("(")) {
    process(steps);
    in_.expect(")");
  } else if (in_.accept("if")) {
    steps.push_back(conditional(place));
  } else if (in_.accept("case")) {
    steps.push_back(case_of(place));
  } else if (in_.accept("select")) {
    steps.push_back(select(place));
  } else if (in_.accept("for")) {
    auto& branches = steps.emplace_back(Step{Step::Kind::parallel, place}).branches;
    for_each_member([&](const Name&) {
      in_.expect(";");
      sequence(branches.emplace_back());
    });
  } else if (!in_.accept("stop")) {
    terms_.expand(place, terms_.indexed_name("a process"), "process", [&] { process(steps); });
  }
}

void ProcessParser::input(Process& steps, const Place& place, Step::Kind kind) {
  Step step{kind, place, terms_.channel()};
  in_.expect("(");
  bind(steps, std::move(step), patterns(place, ")"));
}

void ProcessParser::create(Process& steps, const Place& place) {
  in_.expect("(");
  do {
    const std::string& label = in_.name("a name").text;
    Type type = in_.accept(":") ? terms_.type() : make(Form::un);
    steps.push_back(
        {.kind = Step::Kind::create, .place = place, .x = declare(label), .type = std::move(type)});
  } while (in_.accept(","));
  in_.expect(")");
}

void ProcessParser::take_apart(Process& steps, const Place& place, bool match) {
  Message record = terms_.message();
  in_.expect("is");
  in_.expect("(");
  Pattern first = match ? Pattern{.equal = terms_.message()} : pattern(place);
  in_.expect(",");
  Pattern whole = paired(place, std::move(first), patterns(place, ")"));
  whole.steps.front().m = std::move(record);
  append_steps(steps, std::move(whole.steps));
}

void ProcessParser::decrypt(Process& steps, const Place& place) {
  Step step{Step::Kind::symmetric, place, terms_.message()};
  in_.expect("is");
  if (in_.accept("{|")) {
    step.kind = Step::Kind::asymmetric;
  } else {
    in_.expect("{");
  }
  // The key is written after the pattern, but is outside the scope of the pattern's names.
  TermParser::Locals locals = terms_.locals;
  Pattern plaintext = patterns(place, step.kind == Step::Kind::symmetric ? "}" : "|}");
  std::swap(locals, terms_.locals);
  step.n = terms_.message();
  std::swap(locals, terms_.locals);
  bind(steps, std::move(step), std::move(plaintext));
}

void ProcessParser::convert(Process& steps, const Place& place, Step::Kind kind) {
  Step step{kind, place, terms_.message()};
  in_.expect("is");
  in_.expect("(");
  const std::string& label = in_.name("a name").text;
  in_.expect(":");
  step.type = terms_.type();
  in_.expect(")");
  step.x = declare(label);
  steps.push_back(std::move(step));
}

Process ProcessParser::guarded(const Place& place, Message left, Message right) {
  Process branch;
  branch.push_back({Step::Kind::compare, place, std::move(left), std::move(right)});
  branch.back().ends_statement = true;
  sequence(branch);
  return branch;
}

Step ProcessParser::conditional(const Place& place) {
  Message left = terms_.message();
  in_.expect("=");
  Message right = terms_.message();
  in_.expect("then");
  Step choice{Step::Kind::choice, place};
  choice.branches.push_back(guarded(place, std::move(left), std::move(right)));
  if (in_.accept("else")) sequence(choice.branches.emplace_back());
  return choice;
}

// `select p in Set is M; P` is `if p1 = M then P else if p2 = M then P ...`.
Step ProcessParser::select(const Place& place) {
  Step choice{Step::Kind::choice, place};
  for_each_member([&](const Name& member) {
    in_.expect("is");
    auto variable = std::move(terms_.locals.back());  // M is outside its scope
    terms_.locals.pop_back();
    Message given = terms_.message();
    terms_.locals.push_back(std::move(variable));
    in_.expect(";");
    choice.branches.push_back(guarded(place, member, std::move(given)));
  });
  return choice;
}

Step ProcessParser::case_of(const Place& place) {
  const Message subject = terms_.message();
  Step choice{Step::Kind::choice, place};
  std::set<std::string> tags;
  in_.expect("is");
  do {
    if (!in_.at_name() || in_.peek(1).text != "(") in_.unexpected("a tag and '('");
    if (!tags.insert(in_.peek().text).second) in_.unexpected("a tag that has no branch yet");
    const std::size_t outer_names = terms_.locals.size();
    Process branch = pattern(place).steps;
    branch.front().m = subject;
    rest(branch);
    terms_.locals.resize(outer_names);
    choice.branches.push_back(std::move(branch));
  } while (in_.accept("is"));
  return choice;
}

Name ProcessParser::declare(const std::string& label) {
  return terms_.locals.emplace_back(label, fresh(label)).second;
}

ProcessParser::Pattern ProcessParser::pattern(const Place& place) {
  const Cursor::Level level{in_};
  if (in_.accept("=")) return {.equal = terms_.message()};
  if (in_.accept("(")) return patterns(place, ")");
  const std::string& label = in_.name("a pattern").text;
  Pattern result;
  if (in_.accept("(")) {
    result.subject = fresh("_");
    bind(result.steps,
         {.kind = Step::Kind::untag, .place = place, .m = result.subject, .tag = label},
         patterns(place, ")"));
    return result;
  }
  const Type annotation = in_.accept(":") ? terms_.type() : nullptr;
  result.subject = declare(label);
  if (annotation) {
    result.steps.push_back(
        {.kind = Step::Kind::ascribe, .place = place, .x = result.subject, .type = annotation});
  }
  return result;
}

ProcessParser::Pattern ProcessParser::patterns(const Place& place, std::string_view closer) {
  const Cursor::Level level{in_};
  if (in_.accept(closer)) return {.equal = make(Form::unit)};
  Pattern first = pattern(place);
  if (in_.accept(",")) {
    if (in_.at(closer)) in_.unexpected("a pattern");
    return paired(place, std::move(first), patterns(place, closer));
  }
  in_.expect(closer);
  return first;
}

ProcessParser::Pattern ProcessParser::paired(const Place& place, Pattern first, Pattern rest) {
  Pattern whole{fresh("_")};
  if (first.equal) {
    bind(whole.steps, {Step::Kind::match, place, whole.subject, first.equal}, std::move(rest));
    return whole;
  }
  // The steps of `first` go between the split and the steps of `rest`, which may use their names.
  bind(whole.steps, {Step::Kind::split, place, whole.subject}, std::move(rest));
  Step& split = whole.steps.front();
  split.y = std::exchange(split.x, first.subject);
  whole.steps.insert(whole.steps.begin() + 1, std::make_move_iterator(first.steps.begin()),
                     std::make_move_iterator(first.steps.end()));
  return whole;
}

// Appends `binder`, with the pattern's subject as its x, and then the pattern's steps.
void ProcessParser::bind(Process& steps, Step binder, Pattern pattern) {
  if (pattern.equal) {
    pattern.subject = fresh("_");
    pattern.steps.push_back({Step::Kind::compare, binder.place, pattern.subject, pattern.equal});
  }
  binder.x = pattern.subject;
  steps.push_back(std::move(binder));
  append_steps(steps, std::move(pattern.steps));
}

}  // namespace validation::spi
