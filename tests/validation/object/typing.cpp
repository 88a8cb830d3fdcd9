// The rules (Val ...) and (Body ...), and the assumptions on the execution environment.
#include <deque>
#include <span>

#include "tests/validation/object/program.hpp"
#include "tests/validation/object/scope.hpp"

namespace validation::object {
namespace {

// (Val null) gives null any class. So the type of each null starts out open, as an object type with
// no class, and is settled by unification.
struct Inferred {
  Type type;
  Inferred* same_as = nullptr;

  Inferred& root() {
    Inferred* found = this;
    while (found->same_as != nullptr) found = found->same_as;
    return *found;
  }
  bool is_open() const { return type.kind == Type::Kind::object && type.class_name.empty(); }
};

class ProgramChecker {
 public:
  explicit ProgramChecker(Program& program) : program_{program} {}

  void check() {
    for (const auto& [name, service] : program_.services) check_service(service);
    for (const auto& [name, declared] : program_.classes) check_signatures(declared);
    for (auto& [name, declared] : program_.classes) {
      for (auto& [label, method] : declared.methods) check_method(name, method);
    }
    for (Run& run : program_.runs) {
      require_principal(run.place, run.principal);
      run.type = type_of(run.body, {})->root().type;
    }
  }

 private:
  using Variables = Scope<Inferred*>;

  const Class& class_named(const Place& place, const std::string& name) const {
    const auto found = program_.classes.find(name);
    if (found == program_.classes.end()) {
      throw Diagnostic{place, "there is no class " + in_quotes(name)};
    }
    return found->second;
  }

  void require_principal(const Place& place, const std::string& name) const {
    if (!program_.has_principal(name)) {
      throw Diagnostic{place, "there is no principal " + in_quotes(name)};
    }
  }

  void check_service(const Service& service) const {
    require_principal(service.place, service.owner);
    const auto& fields = class_named(service.place, service.class_name).fields;
    if (fields.size() != 1 || fields[0].name != "CallerId" || fields[0].type != Type{}) {
      throw Diagnostic{service.place, "a service's class must have just the field 'Id CallerId'"};
    }
  }

  void check_signatures(const Class& declared) const {
    const auto check_type = [&](const Declared& one) {
      if (one.type.kind != Type::Kind::id) class_named(one.place, one.type.class_name);
    };
    for (const Declared& field : declared.fields) check_type(field);
    for (const auto& [label, method] : declared.methods) {
      check_type(method.result);
      for (const Declared& parameter : method.parameters) check_type(parameter);
    }
  }

  void check_method(const std::string& class_name, Method& method) {
    Variables variables = Variables{}.with("this", known({Type::Kind::object, class_name}));
    for (const Declared& parameter : method.parameters) {
      variables = variables.with(parameter.name, known(parameter.type));
    }
    unify(method.body.place, known(method.result.type), type_of(method.body, variables));
  }

  Inferred* known(Type type) { return &inferred_.emplace_back(Inferred{std::move(type)}); }

  static void unify(const Place& place, Inferred* expected, Inferred* found) {
    Inferred& left = expected->root();
    Inferred& right = found->root();
    if (&left == &right) return;
    if (right.is_open() && left.type.kind == Type::Kind::object) {
      right.same_as = &left;
    } else if (left.is_open() && right.type.kind == Type::Kind::object) {
      left.same_as = &right;
    } else if (left.type != right.type) {
      const auto spell = [](const Inferred& one) {
        return one.is_open() ? std::string{"null, which is an object"} : one.type.str();
      };
      throw Diagnostic{place, "expected " + spell(left) + ", but found " + spell(right)};
    }
  }

  void check_arguments(const Place& place, const std::vector<Declared>& expected,
                       std::span<const Operand> given, const Variables& variables) {
    if (given.size() != expected.size()) {
      throw Diagnostic{place, "expected " + std::to_string(expected.size()) +
                                  " argument(s), but found " + std::to_string(given.size())};
    }
    for (std::size_t i = 0; i < given.size(); ++i) {
      unify(given[i].place, known(expected[i].type), type_of(given[i], variables));
    }
  }

  Inferred* type_of(const Operand& value, const Variables& variables) {
    switch (value.kind) {
      case Operand::Kind::variable:
        return variables[value.name];
      case Operand::Kind::null:
        return known({Type::Kind::object, ""});
      case Operand::Kind::object:
        check_arguments(value.place, class_named(value.place, value.name).fields, value.fields,
                        variables);
        return known({Type::Kind::object, value.name});
      case Operand::Kind::number:
        return known(number_type(value.place));
      case Operand::Kind::constant:
        break;
    }
    if (program_.has_principal(value.name)) return known({});
    const auto service = program_.services.find(value.name);
    if (service == program_.services.end()) {
      throw Diagnostic{value.place,
                       "there is no variable, principal or service " + in_quotes(value.name)};
    }
    return known({Type::Kind::service, service->second.class_name});
  }

  Type number_type(const Place& place) const {
    Type type{Type::Kind::object, number_class};
    const auto found = program_.classes.find(number_class);
    if (found == program_.classes.end() || found->second.fields.size() != 1 ||
        found->second.fields[0].type != type) {
      throw Diagnostic{place, "a number needs a class Num with just one field, such as 'Num pred'"};
    }
    return type;
  }

  Inferred* type_of(Body& body, const Variables& variables) {
    if (body.kind == Body::Kind::value) return type_of(body.operands[0], variables);
    if (body.kind == Body::Kind::let) {
      return type_of(body.bodies[1], variables.with(body.name, type_of(body.bodies[0], variables)));
    }
    if (body.kind != Body::Kind::conditional) return type_of_selection(body, variables);
    Inferred* left = type_of(body.operands[0], variables);
    unify(body.operands[1].place, left, type_of(body.operands[1], variables));
    Inferred* result = type_of(body.bodies[0], variables);
    unify(body.bodies[1].place, result, type_of(body.bodies[1], variables));
    return result;
  }

  // (Body Field), (Body Invoke) and (Body Remote).
  Inferred* type_of_selection(Body& body, const Variables& variables) {
    const Inferred& receiver = type_of(body.operands[0], variables)->root();
    const bool remote = body.kind == Body::Kind::remote;
    if (receiver.is_open()) {
      throw Diagnostic{body.place, in_quotes(body.name) + " is selected from a null of no class"};
    }
    if (receiver.type.kind != (remote ? Type::Kind::service : Type::Kind::object)) {
      throw Diagnostic{body.place, (remote ? "':' needs a service" : "'.' needs an object") +
                                       (", but found " + receiver.type.str())};
    }
    body.receiver_class = receiver.type.class_name;
    const Class& declared = program_.classes.at(body.receiver_class);
    const auto missing = [&](const std::string& what) {
      return Diagnostic{body.place, body.receiver_class + " has no " + what + in_quotes(body.name)};
    };
    if (body.kind == Body::Kind::field) {
      const std::size_t index = declared.field_index(body.name);
      if (index == declared.fields.size()) throw missing("field ");
      return known(declared.fields[index].type);
    }
    const auto method = declared.methods.find(body.name);
    if (method == declared.methods.end()) throw missing("method ");
    check_arguments(body.place, method->second.parameters, std::span{body.operands}.subspan(1),
                    variables);
    return known(method->second.result.type);
  }

  Program& program_;
  std::deque<Inferred> inferred_;
};

}  // namespace

void check_types(Program& program) { ProgramChecker{program}.check(); }

}  // namespace validation::object
