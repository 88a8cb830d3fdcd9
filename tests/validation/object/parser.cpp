// Reads the liberal syntax, in which any body may stand where a value is expected, and reduces it
// to the paper's grammar by naming each such body with a let.
#include <algorithm>
#include <array>
#include <charconv>

#include "tests/validation/object/program.hpp"
#include "tests/validation/syntax/tokens.hpp"

namespace validation::object {
namespace {

constexpr std::array<std::string_view, 15> keywords{
    "principal", "class", "service", "owner", "as",   "let", "in", "if",
    "then",      "else",  "new",     "null",  "this", "Id",  "WS"};

// A body and its height, which the lets added for operands make greater than the text's nesting.
struct Measured {
  Body body;
  int height = 1;
};

class ProgramParser {
 public:
  explicit ProgramParser(Source source) : in_{tokenize(std::move(source)), keywords, max_depth} {}

  Program program() && {
    while (in_.peek().kind != Token::Kind::end) {
      if (in_.accept("principal")) {
        do {
          program_.principals.push_back(new_constant("a principal's name").text);
        } while (in_.accept(","));
      } else if (in_.accept("class")) {
        class_declaration();
      } else if (in_.accept("service")) {
        service_declaration();
      } else if (in_.accept("as")) {
        const Token& principal = name("a principal's name");
        program_.runs.push_back({principal.place, principal.text, block({})});
      } else {
        in_.unexpected("'principal', 'class', 'service' or 'as'");
      }
    }
    if (program_.runs.empty()) in_.unexpected("something to run, such as 'as Alice { ... }'");
    return std::move(program_);
  }

 private:
  static Diagnostic declared_twice(const Place& place, const std::string& name) {
    return {place, in_quotes(name) + " is declared twice"};
  }

  // Primes are kept for the names that this parser and the translation make up.
  const Token& name(std::string_view what) {
    if (in_.peek().text.find('\'') != std::string::npos) in_.unexpected("a name without a prime");
    return in_.name(what);
  }

  // The paper's proxy classes have a method called Id.
  const Token& member_name() { return in_.at("Id") ? in_.next() : name("a field or a method"); }

  const Token& new_constant(std::string_view what) {
    const Token& token = name(what);
    if (program_.has_principal(token.text) || program_.services.contains(token.text)) {
      throw declared_twice(token.place, token.text);
    }
    return token;
  }

  void service_declaration() {
    const Token& service = new_constant("a service's name");
    in_.expect(":");
    const std::string& class_name = name("a class").text;
    in_.expect("owner");
    program_.services[service.text] = {service.place, class_name, name("a principal").text};
  }

  void class_declaration() {
    const Token& token = name("a class's name");
    const auto [entry, added] = program_.classes.try_emplace(token.text);
    if (!added) throw declared_twice(token.place, token.text);
    in_.expect("{");
    while (!in_.accept("}")) {
      Declared member = declared();
      if (in_.accept(";")) {
        add_distinct(entry->second.fields, std::move(member));
      } else if (entry->second.methods.contains(member.name)) {
        throw declared_twice(member.place, member.name);
      } else {
        entry->second.methods.emplace(member.name, method(member));
      }
    }
  }

  Method method(const Declared& result) {
    if (!in_.at("(")) in_.unexpected("';' after a field, or '(' after a method's name");
    std::vector<Declared> parameters;
    list([&] { add_distinct(parameters, declared()); });
    std::vector<std::string> variables{"this"};
    for (const Declared& parameter : parameters) variables.push_back(parameter.name);
    return {result, std::move(parameters), block(std::move(variables))};
  }

  static void add_distinct(std::vector<Declared>& all, Declared one) {
    if (std::ranges::count(all, one.name, &Declared::name) != 0) {
      throw declared_twice(one.place, one.name);
    }
    if (all.size() == max_arity) {
      throw Diagnostic{one.place, "more than the limit of " + std::to_string(max_arity) +
                                      " fields or parameters"};
    }
    all.push_back(std::move(one));
  }

  Declared declared() {
    Declared result{in_.place()};
    if (in_.accept("WS")) {
      in_.expect("(");
      result.type = {Type::Kind::service, name("a class").text};
      in_.expect(")");
    } else if (!in_.accept("Id")) {
      result.type = {Type::Kind::object, name("a type").text};
    }
    result.name = member_name().text;
    return result;
  }

  template <class ReadItem>
  void list(ReadItem read_item) {
    in_.expect("(");
    if (in_.accept(")")) return;
    do {
      read_item();
    } while (in_.accept(","));
    in_.expect(")");
  }

  Body block(std::vector<std::string> variables) {
    variables_ = std::move(variables);
    in_.expect("{");
    Measured result = body();
    in_.expect("}");
    return std::move(result.body);
  }

  static Measured nest(Body outer, Measured first, Measured second) {
    const int height = 1 + std::max(first.height, second.height);
    if (height > max_depth) throw too_deep(outer.place, max_depth);
    outer.bodies.push_back(std::move(first.body));
    outer.bodies.push_back(std::move(second.body));
    return {std::move(outer), height};
  }

  // The bodies that were named while the operands of one construct were read, from left to right.
  using Named = std::vector<std::pair<std::string, Measured>>;

  Operand as_operand(Measured given, Named& named) {
    if (given.body.kind == Body::Kind::value) return std::move(given.body.operands.front());
    Operand variable{Operand::Kind::variable, given.body.place, "x'" + std::to_string(++made_up_)};
    named.emplace_back(variable.name, std::move(given));
    return variable;
  }

  static Measured under_lets(Named named, Measured result) {
    for (; !named.empty(); named.pop_back()) {
      auto& [variable, bound] = named.back();
      Body let{Body::Kind::let, result.body.place, variable};
      result = nest(std::move(let), std::move(bound), std::move(result));
    }
    return result;
  }

  Measured body() {
    const Cursor::Level level{in_};
    if (in_.at("let")) return let();
    if (in_.at("if")) return conditional();
    Measured result = primary();
    while (in_.at(".") || in_.at(":")) result = selection(std::move(result));
    return result;
  }

  Measured let() {
    Body result{Body::Kind::let, in_.next().place, name("a variable").text};
    in_.expect("=");
    Measured bound = body();
    in_.expect("in");
    variables_.push_back(result.name);
    Measured rest = body();
    variables_.pop_back();
    return nest(std::move(result), std::move(bound), std::move(rest));
  }

  Measured conditional() {
    Body result{Body::Kind::conditional, in_.next().place};
    Named named;
    result.operands.push_back(as_operand(body(), named));
    in_.expect("=");
    result.operands.push_back(as_operand(body(), named));
    in_.expect("then");
    Measured yes = body();
    in_.expect("else");
    Measured no = body();
    return under_lets(std::move(named), nest(std::move(result), std::move(yes), std::move(no)));
  }

  Measured selection(Measured receiver) {
    const bool remote = in_.next().text == ":";
    const Token& member = member_name();
    Body result{Body::Kind::field, member.place, member.text};
    Named named;
    result.operands.push_back(as_operand(std::move(receiver), named));
    if (remote || in_.at("(")) {
      result.kind = remote ? Body::Kind::remote : Body::Kind::invoke;
      list([&] { result.operands.push_back(as_operand(body(), named)); });
    }
    return under_lets(std::move(named), {std::move(result)});
  }

  Measured primary() {
    if (in_.accept("(")) {
      Measured inner = body();
      in_.expect(")");
      return inner;
    }
    Operand value{Operand::Kind::null, in_.place()};
    Named named;
    if (in_.accept("new")) {
      value.kind = Operand::Kind::object;
      value.name = name("a class").text;
      list([&] { value.fields.push_back(as_operand(body(), named)); });
    } else if (in_.peek().kind == Token::Kind::number) {
      value.kind = Operand::Kind::number;
      value.number = literal();
    } else if (!in_.accept("null")) {
      value.name = in_.at("this") ? in_.next().text : name("a value").text;
      const bool bound = std::ranges::count(variables_, value.name) != 0;
      value.kind = bound ? Operand::Kind::variable : Operand::Kind::constant;
    }
    Body result{Body::Kind::value, value.place};
    result.operands.push_back(std::move(value));
    return under_lets(std::move(named), {std::move(result)});
  }

  std::size_t literal() {
    const Token& token = in_.next();
    std::size_t number = 0;
    const char* digits = token.text.data();
    if (std::from_chars(digits, digits + token.text.size(), number).ec != std::errc{} ||
        number > max_number) {
      throw Diagnostic{token.place, "a number may be at most " + std::to_string(max_number)};
    }
    return number;
  }

  Cursor in_;
  Program program_;
  std::vector<std::string> variables_;
  int made_up_ = 0;
};

}  // namespace

Program parse(Source source) { return ProgramParser{std::move(source)}.program(); }

}  // namespace validation::object
