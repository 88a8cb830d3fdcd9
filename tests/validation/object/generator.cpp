// Compilers differ on the order in which they evaluate operands, so no expression here draws twice.
#include "tests/validation/object/generator.hpp"

#include <functional>
#include <random>

#include "tests/validation/object/program.hpp"

namespace validation::object {
namespace {

class Generator {
 public:
  explicit Generator(std::uint32_t seed) : random_{seed} {}

  std::string program() && {
    if (one_in(2)) principals_.pop_back();
    std::string text = "principal " + joined(principals_, std::identity{}) + "\n";
    text += "class Num { Num pred; Num succ() { new Num(this) } }\n";
    text += services();
    data_classes();
    // A method calls only those made before it, so every evaluation ends.
    for (std::size_t i = 0; i < 8; ++i) add_method(i % 4 == 1 ? pick(data_) : pick(serving_));
    for (const auto& [name, fields] : fields_) {
      text += "class " + name + " {\n";
      for (const Term& field : fields) text += "  " + field.type.str() + " " + field.text + ";\n";
      text += method_text_[name] + "}\n";
    }
    for (const std::string& principal : principals_) {
      known_.clear();
      text += "as " + principal + " { " + call(methods_[methods_.size() - 1 - below(2)]) + " }\n";
    }
    return text;
  }

 private:
  struct Term {
    Type type;
    std::string text;
  };
  struct Signature {
    std::string class_name;
    Term result;  // its text is the method's name
    std::vector<Term> parameters;
  };

  std::size_t below(std::size_t bound) { return random_() % bound; }
  bool one_in(std::size_t odds) { return below(odds) == 0; }

  template <class Item>
  Item pick(const std::vector<Item>& items) {
    return items[below(items.size())];
  }

  std::vector<Term> some_terms(std::size_t count, const std::string& stem) {
    std::vector<Term> terms;
    for (std::size_t i = 0; i < count; ++i)
      terms.push_back({pick(types_), stem + std::to_string(i)});
    return terms;
  }

  std::string services() {
    std::string text;
    for (const std::string& class_name : serving_) {
      fields_[class_name] = {{{}, "CallerId"}};
      types_.push_back({Type::Kind::service, class_name});
      for (std::size_t copies = 1 + below(2); copies > 0; --copies) {
        const std::string name = "w" + std::to_string(++count_);
        services_[class_name].push_back(name);
        text += "service " + name + ": ";
        text += class_name + " owner " + pick(principals_) + "\n";
      }
    }
    return text;
  }

  void data_classes() {
    for (const std::string& name : data_) {
      fields_[name] = some_terms(1 + below(3), "f");
      types_.push_back({Type::Kind::object, name});
    }
  }

  void add_method(const std::string& class_name) {
    Signature method{class_name, {pick(types_), "m" + std::to_string(methods_.size())}};
    method.parameters = some_terms(below(3), "a");
    known_.clear();
    for (const Term& field : fields_[class_name]) learn({field.type, "this." + field.text});
    for (const Term& parameter : method.parameters) learn(parameter);
    const auto declared = [](const Term& term) { return term.type.str() + " " + term.text; };
    method_text_[class_name] += "  " + declared(method.result) + "(" +
                                joined(method.parameters, declared) + ") { " +
                                body(method.result.type, 3) + " }\n";
    methods_.push_back(std::move(method));
  }

  // Makes a term available, and the fields under it.
  void learn(const Term& term) {
    known_.push_back(term);
    const auto fields = fields_.find(term.type.class_name);
    if (term.type.kind != Type::Kind::object || fields == fields_.end()) return;
    for (const Term& field : fields->second) learn({field.type, term.text + "." + field.text});
  }

  std::string arguments(const std::vector<Term>& parameters) {
    const auto argument = [&](const Term& parameter) {
      return parameter.type.kind == Type::Kind::object && one_in(12) ? "null"
                                                                     : value(parameter.type);
    };
    return "(" + joined(parameters, argument) + ")";
  }

  std::string value(const Type& type) {
    std::vector<std::string> at_hand;
    for (const Term& term : known_) {
      if (term.type == type) at_hand.push_back(term.text);
    }
    const bool number = type.class_name == number_class;
    if (!at_hand.empty() && !one_in(4)) {
      const std::string text = pick(at_hand);
      return number && one_in(2) ? text + ".succ()" : text;
    }
    if (number) return std::to_string(below(4));
    if (type.kind == Type::Kind::id) return pick(principals_);
    if (type.kind == Type::Kind::service) return pick(services_[type.class_name]);
    return "new " + type.class_name + arguments(fields_[type.class_name]);
  }

  std::string call(const Signature& method) {
    const bool remote = services_.contains(method.class_name);
    const std::string receiver =
        value({remote ? Type::Kind::service : Type::Kind::object, method.class_name});
    return receiver + (remote ? ":" : ".") + method.result.text + arguments(method.parameters);
  }

  std::string body(const Type& type, int depth) {
    if (depth == 0) return value(type);
    if (methods_.empty() || one_in(2)) {
      const Type compared = one_in(3) ? pick(types_) : Type{};
      std::string text = "(if " + value(compared) + " = ";
      text += value(compared) + " then ";
      text += body(type, depth - 1) + " else ";
      return text + body(type, depth - 1) + ")";
    }
    const Signature callee = pick(methods_);
    const std::string variable = "x" + std::to_string(++count_);
    std::string text = "(let " + variable + " = " + call(callee) + " in ";
    const std::size_t outer = known_.size();
    learn({callee.result.type, variable});
    text += body(type, depth - 1) + ")";
    known_.resize(outer);
    return text;
  }

  std::mt19937 random_;
  std::vector<std::string> principals_{"Alice", "Bob", "Carol", "Dave"};
  const std::vector<std::string> serving_{"S1", "S2"};
  const std::vector<std::string> data_{"D1", "D2"};
  std::vector<Type> types_{{}, {}, {Type::Kind::object, number_class}};
  std::map<std::string, std::vector<Term>> fields_;
  std::map<std::string, std::vector<std::string>> services_;
  std::map<std::string, std::string> method_text_;
  std::vector<Signature> methods_;
  std::vector<Term> known_;  // what the body being made can use
  int count_ = 0;
};

}  // namespace

Source generate_program(std::uint32_t seed) {
  return {"seed-" + std::to_string(seed) + ".calc", Generator{seed}.program()};
}

}  // namespace validation::object
