#include "tests/validation/translation.hpp"

#include <algorithm>
#include <functional>
#include <set>

#include "tests/validation/object/scope.hpp"
#include "tests/validation/spi/term_parser.hpp"

namespace validation {
namespace {

using object::Body;
using object::Operand;

// Each name that is made up here contains a prime, which the program's own names cannot.
class Translator {
 public:
  Translator(const object::Program& program, const Source& protocol) : program_{program} {
    for (const Token& token : tokenize(protocol)) reserved_.insert(token.text);
    for (const std::string_view keyword : spi::keywords) reserved_.emplace(keyword);
  }

  std::string system(std::span<const object::Run> runs) && {
    const auto spelled = [&](const std::string& name) { return own(name); };
    std::string text = "set Prin = " + joined(program_.principals, spelled) + "\n";
    for (const auto& [name, declared] : program_.classes) {
      for (const auto& [label, method] : declared.methods) text += method_process(name, method);
    }
    for (const auto& [name, service] : program_.services) text += service_process(name, service);
    const std::string k = own("result'0");
    text += "\npublic " + k + "\n";
    for (const object::Run& run : runs) {
      text += "run" + body(run.body, {{}, own(run.principal), k, 1}) + "\n";
    }
    for (const std::string& name : numbers_) text += "public " + name + "\n";
    return text;
  }

 private:
  // The p and k of [[b]] p k.
  struct Context {
    Scope<std::string> variables;
    std::string principal;
    std::string continuation;
    std::size_t indent;

    std::string line() const { return "\n" + std::string(2 * indent, ' '); }
  };

  // A name from the program, kept apart from the protocol's words.
  std::string own(std::string name) const {
    while (reserved_.contains(name)) name += "'";
    return name;
  }

  std::string made_up(const std::string& stem) {
    return own(stem.substr(0, stem.find('\'')) + "'" + std::to_string(++count_));
  }

  std::string channel(const std::string& class_name, const std::string& label) const {
    return own(class_name + "'" + label);
  }

  std::string type(const object::Type& type) const {
    if (type.kind != object::Type::Kind::object) return "Un";
    return "Union(null(Un), " + own(type.class_name) + "(Un))";
  }

  std::string value(const Operand& operand, const Context& context) {
    switch (operand.kind) {
      case Operand::Kind::variable:
        return context.variables[operand.name];
      case Operand::Kind::null:
        return "null()";
      case Operand::Kind::constant:
        return own(operand.name);
      case Operand::Kind::object:
        return own(operand.name) + "(" + values(operand.fields, context) + ")";
      case Operand::Kind::number:
        break;
    }
    if (operand.number > max_spelled_number) {
      return *numbers_.insert(own("number''" + std::to_string(operand.number))).first;
    }
    std::string text;
    for (std::size_t i = 0; i <= operand.number; ++i) text += own(object::number_class) + "(";
    return text + "null()" + std::string(operand.number + 1, ')');
  }

  std::string values(std::span<const Operand> operands, const Context& context) {
    return joined(operands, [&](const Operand& operand) { return value(operand, context); });
  }

  // Every translated body is one statement or is in parentheses, so it can stand anywhere.
  std::string body(const Body& given, const Context& context) {
    switch (given.kind) {
      case Body::Kind::value:
        return context.line() + "out " + context.continuation + " " +
               value(given.operands[0], context);
      case Body::Kind::let:
        return let(given, context);
      case Body::Kind::conditional:
        return conditional(given, context);
      case Body::Kind::remote:
        return service_call(given, context);
      default:
        return selection(given, context);
    }
  }

  std::string let(const Body& given, const Context& context) {
    const std::string k = made_up("k");
    const std::string x = made_up(given.name);
    const std::string first =
        body(given.bodies[0], {context.variables, context.principal, k, context.indent + 1});
    Context rest = context;
    rest.variables = context.variables.with(given.name, x);
    return context.line() + "new (" + k + "); (" + first + context.line() + "| inp " + k + " (" +
           x + ");" + body(given.bodies[1], rest) + ")";
  }

  std::string conditional(const Body& given, const Context& context) {
    Context inner = context;
    ++inner.indent;
    std::string text = context.line() + "if " + value(given.operands[0], context) + " = " +
                       value(given.operands[1], context) + " then";
    text += body(given.bodies[0], inner);
    return text + context.line() + "else" + body(given.bodies[1], inner);
  }

  // A field lookup or a method call, which stops if the receiver is null.
  std::string selection(const Body& given, const Context& context) {
    const std::string& c = given.receiver_class;
    const std::string head = context.line() + "(case " + value(given.operands[0], context) +
                             " is null(y'0); stop is " + own(c) + "(";
    if (given.kind == Body::Kind::invoke) {
      return head + "y'0); out " + channel(c, given.name) + " (" + context.principal + ", " +
             values(given.operands, context) + ", " + context.continuation + "))";
    }
    std::string wanted;
    const std::string fields = joined(program_.classes.at(c).fields, [&](const auto& field) {
      const std::string x = made_up(field.name);
      if (field.name == given.name) wanted = x;
      return x + ": " + type(field.type);
    });
    return head + fields + "); out " + context.continuation + " " + wanted + ")";
  }

  // A protocol finds its keys by the names of the caller and the owner. Inside a method the caller
  // is a variable, and so is a first-class service, so each is compared with all that it could be.
  std::string service_call(const Body& given, const Context& context) {
    const std::string k = made_up("k");
    const std::string p = made_up("p");
    const std::string label = own(given.name);
    const std::string request =
        label + "(" + values(std::span{given.operands}.subspan(1), context) + ")";
    const Operand& callee = given.operands[0];
    const bool fixed = callee.kind == Operand::Kind::constant;
    std::string text = context.line() + "new (" + k + "); ((select " + p + " in Prin is " +
                       context.principal + ";";
    for (const auto& [name, service] : program_.services) {
      if (fixed ? name != callee.name : service.class_name != given.receiver_class) continue;
      text += context.line() + "  ";
      if (!fixed) text += "if " + value(callee, context) + " = " + own(name) + " then ";
      text += "Call(" +
              joined(std::array{p, own(service.owner), own(name), request, k}, std::identity{}) +
              ")";
      if (!fixed) text += " else";
    }
    return text + (fixed ? ")" : " stop)") + context.line() + "| inp " + k + " (" + label +
           "(r'0)); out " + context.continuation + " r'0)";
  }

  // I_class(c, l)
  std::string method_process(const std::string& class_name, const object::Method& method) {
    Context context{{}, made_up("p"), made_up("k"), 1};
    const auto parameter = [&](const std::string& name) {
      context.variables = context.variables.with(name, made_up(name));
      return context.variables[name];
    };
    std::string pattern = context.principal + ", " + parameter("this");
    for (const auto& one : method.parameters) {
      pattern += ", " + parameter(one.name) + ": " + type(one.type);
    }
    const std::string name = channel(class_name, method.result.name);
    return "\nprivate " + name + ": Un\nrun repeat inp " + name + " (" + pattern + ", " +
           context.continuation + ");" + body(method.body, context) + "\n";
  }

  // Req(w), Res(w), the server-side invocation, and I_ws(w).
  std::string service_process(const std::string& name, const object::Service& service) {
    const auto& methods = program_.classes.at(service.class_name).methods;
    const std::string w = own(name);
    const auto parameter_type = [&](const auto& one) { return type(one.type); };
    const auto request = [&](const auto& entry) {
      return own(entry.first) + "(" + joined(entry.second.parameters, parameter_type) + ")";
    };
    const auto response = [&](const auto& entry) {
      return own(entry.first) + "(" + type(entry.second.result.type) + ")";
    };
    const auto branch = [&](const auto& entry) { return invocation(service, entry.second); };
    return "\npublic " + w + "\ntype Req[" + w + "] = Union(" + joined(methods, request) +
           ")\ntype Res[" + w + "] = Union(" + joined(methods, response) + ")\nprocess Invoke[" +
           w + "](p'0, a'0, k'0) = " +
           (methods.empty() ? "stop" : "case a'0" + joined(methods, branch, "")) + "\nrun Serve(" +
           own(service.owner) + ", " + w + ")\n";
  }

  std::string invocation(const object::Service& service, const object::Method& method) {
    const std::string k = made_up("k");
    const std::string label = own(method.result.name);
    const std::string xs =
        joined(method.parameters, [&](const auto& parameter) { return made_up(parameter.name); });
    return "\n  is " + label + "(" + xs + "); new (" + k + "); (out " +
           channel(service.class_name, method.result.name) + " (" + own(service.owner) + ", " +
           own(service.class_name) + "(p'0), " + (xs.empty() ? "" : xs + ", ") + k + ") | inp " +
           k + " (r'0); out k'0 " + label + "(r'0))";
  }

  const object::Program& program_;
  std::set<std::string> reserved_{"null", "Prin", "Req", "Res", "Invoke", "Call", "Serve"};
  std::set<std::string> numbers_;
  int count_ = 0;
};

}  // namespace

Source read_protocol(std::string_view name) {
  if (name.ends_with(".spi")) return read_source(name);
  if (std::ranges::count(paper_protocols, name) == 0) {
    throw std::runtime_error{"a protocol is " + joined(paper_protocols, std::identity{}) +
                             " or a .spi file, not " + in_quotes(std::string{name})};
  }
  return read_source(VALIDATION_DIR "/protocols/" + std::string{name} + ".spi");
}

Source translate(const object::Program& program, std::span<const object::Run> runs,
                 const Source& protocol) {
  return {"<translation>", Translator{program, protocol}.system(runs)};
}

}  // namespace validation
