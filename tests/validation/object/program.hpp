// The object calculus with first-class web services, in the paper's reduced form.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/validation/syntax/source.hpp"

namespace validation::object {

inline constexpr int max_depth = 200;
inline constexpr std::size_t max_arity = 64;
inline constexpr std::size_t max_number = 100'000;

// A literal such as 100 stands for an object of this class, whose one field is its predecessor.
inline constexpr const char* number_class = "Num";

struct Type {
  enum class Kind { id, object, service };  // Id, c, WS(c)
  Kind kind = Kind::id;
  std::string class_name;

  bool operator==(const Type&) const = default;
  std::string str() const;
};

// The syntactic class of values, u and v.
struct Operand {
  enum class Kind { variable, null, object, number, constant };  // constant: p or w
  Kind kind;
  Place place;
  std::string name;        // of the variable, class, principal or service
  std::size_t number = 0;  // of a literal
  std::vector<Operand> fields;
};

struct Body {
  enum class Kind {
    value,        // operands[0]
    let,          // let name = bodies[0] in bodies[1]
    conditional,  // if operands[0] = operands[1] then bodies[0] else bodies[1]
    field,        // operands[0].name
    invoke,       // operands[0].name(operands[1], ...)
    remote,       // operands[0]:name(operands[1], ...)
  };
  Kind kind;
  Place place;
  std::string name;
  std::vector<Operand> operands;
  std::vector<Body> bodies;
  std::string receiver_class;  // the c of the paper's v_c, found by the type checker
};

// A field or a parameter.
struct Declared {
  Place place;
  Type type;
  std::string name;
};

struct Method {
  Declared result;  // named as the method is
  std::vector<Declared> parameters;
  Body body;
};

struct Class {
  std::vector<Declared> fields;
  std::map<std::string, Method> methods;

  std::size_t field_index(const std::string& name) const;  // fields.size() if there is none
};

struct Service {
  Place place;
  std::string class_name;
  std::string owner;
};

// `as p { b }`: a closed body, and the principal who evaluates it.
struct Run {
  Place place;
  std::string principal;
  Body body;
  Type type;  // found by the type checker; an object type with no class if the body is just null
};

// The paper's execution environment, and the bodies to run in it.
struct Program {
  std::vector<std::string> principals;
  std::map<std::string, Class> classes;
  std::map<std::string, Service> services;
  std::vector<Run> runs;

  bool has_principal(const std::string& name) const;
};

// Both throw Diagnostic. Evaluation and translation need a program that passed `check_types`.
Program parse(Source source);
void check_types(Program& program);

inline Program load(Source source) {
  Program program = parse(std::move(source));
  check_types(program);
  return program;
}

}  // namespace validation::object
