// The operational semantics, as a machine that keeps substitutions in scopes and the contexts of
// (Red Let 1) and (Red Prin 1) on a stack. It pauses at each service call, so that its user can
// either apply (Red Remote) or make the call over a network.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tests/validation/object/program.hpp"
#include "tests/validation/object/scope.hpp"
#include "tests/validation/object/values.hpp"

namespace validation::object {

inline constexpr std::size_t max_steps = 1'000'000;
inline constexpr std::size_t max_values = 1'000'000;

// `caller` evaluates `service:method(arguments)`.
struct ServiceCall {
  std::string caller;
  std::string service;
  std::string method;
  std::vector<Value> arguments;

  bool operator==(const ServiceCall&) const = default;
};

// The program and the values must outlive the evaluation.
class Evaluation {
 public:
  Evaluation(const Program& program, Values& values, const Run& run);
  // The owner's side of a call: q[new c(p).l(u1, ..., un)].
  Evaluation(const Program& program, Values& values, const ServiceCall& call);

  // Runs to the next service call, or returns nothing at the end. Throws Diagnostic at a limit.
  std::optional<ServiceCall> advance();

  // The two ways to go on after a pause.
  void enter(const ServiceCall& call);  // (Red Remote)
  void resume(Value result);

  // At the end: the value, or nullptr if the body is null-blocked at `place()`.
  Value result() const { return result_; }
  const Place& place() const { return current_.body->place; }

 private:
  struct Frame {
    const Body* body = nullptr;
    Scope<Value> variables;
    std::string principal;
  };

  Value value_of(const Operand& operand);
  void invoke(Value receiver, const std::string& label, const std::vector<Value>& arguments);
  void count_step();

  const Program& program_;
  Values& values_;
  Frame current_;
  std::vector<Frame> lets_;  // each waits for the value of its first body
  Value result_ = nullptr;
  std::size_t steps_ = 0;
};

struct Outcome {
  Value result;  // nullptr if null-blocked
  Place last_place;
  std::vector<ServiceCall> calls;  // in the order in which they began
};

// By the semantics alone.
Outcome evaluate(const Program& program, Values& values, const Run& run);

}  // namespace validation::object
