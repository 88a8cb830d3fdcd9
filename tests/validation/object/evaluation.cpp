#include "tests/validation/object/evaluation.hpp"

namespace validation::object {

Evaluation::Evaluation(const Program& program, Values& values, const Run& run)
    : program_{program}, values_{values}, current_{&run.body, {}, run.principal} {}

Evaluation::Evaluation(const Program& program, Values& values, const ServiceCall& call)
    : program_{program}, values_{values} {
  enter(call);
}

Value Evaluation::value_of(const Operand& operand) {
  switch (operand.kind) {
    case Operand::Kind::variable:
      return current_.variables[operand.name];
    case Operand::Kind::null:
      return values_.null();
    case Operand::Kind::number:
      return values_.number(operand.number);
    case Operand::Kind::constant: {
      const bool service = program_.services.contains(operand.name);
      return values_.make(
          {service ? Stored::Kind::service : Stored::Kind::principal, operand.name});
    }
    case Operand::Kind::object:
      break;
  }
  Stored object{Stored::Kind::object, operand.name};
  for (const Operand& field : operand.fields) object.fields.push_back(value_of(field));
  return values_.make(std::move(object));
}

// (Red Invoke)
void Evaluation::invoke(Value receiver, const std::string& label,
                        const std::vector<Value>& arguments) {
  const Method& method = program_.classes.at(receiver->name).methods.at(label);
  current_.body = &method.body;
  current_.variables = Scope<Value>{}.with("this", receiver);
  for (std::size_t i = 0; i < method.parameters.size(); ++i) {
    current_.variables = current_.variables.with(method.parameters[i].name, arguments.at(i));
  }
}

void Evaluation::enter(const ServiceCall& call) {
  const Service& service = program_.services.at(call.service);
  const Value caller = values_.make({Stored::Kind::principal, call.caller});
  current_.principal = service.owner;
  invoke(values_.make({Stored::Kind::object, service.class_name, {caller}}), call.method,
         call.arguments);
}

// (Red Let 2). Going back to the principal of the let is (Red Prin 2).
void Evaluation::resume(Value result) {
  if (lets_.empty()) {
    result_ = result;
    return;
  }
  current_ = std::move(lets_.back());
  lets_.pop_back();
  current_.variables = current_.variables.with(current_.body->name, result);
  current_.body = &current_.body->bodies[1];
}

void Evaluation::count_step() {
  const auto stopped = [&](std::size_t limit, const std::string& what) {
    return Diagnostic{place(),
                      "evaluation stopped at the limit of " + std::to_string(limit) + what};
  };
  if (++steps_ > max_steps) throw stopped(max_steps, " steps");
  if (values_.size() > max_values) throw stopped(max_values, " values");
}

std::optional<ServiceCall> Evaluation::advance() {
  while (result_ == nullptr) {
    count_step();
    const Body& body = *current_.body;
    if (body.kind == Body::Kind::let) {
      lets_.push_back(current_);
      current_.body = &body.bodies[0];
      continue;
    }
    const Value first = value_of(body.operands[0]);
    std::vector<Value> others;
    for (std::size_t i = 1; i < body.operands.size(); ++i) {
      others.push_back(value_of(body.operands[i]));
    }
    if (body.kind == Body::Kind::value) {
      resume(first);
    } else if (body.kind == Body::Kind::conditional) {
      current_.body = &body.bodies[first == others[0] ? 0 : 1];
    } else if (body.kind == Body::Kind::remote) {
      return ServiceCall{current_.principal, first->name, body.name, std::move(others)};
    } else if (first->kind == Stored::Kind::null) {
      break;
    } else if (body.kind == Body::Kind::field) {
      resume(first->fields.at(program_.classes.at(first->name).field_index(body.name)));
    } else {
      invoke(first, body.name, others);
    }
  }
  return std::nullopt;
}

Outcome evaluate(const Program& program, Values& values, const Run& run) {
  Evaluation evaluation{program, values, run};
  std::vector<ServiceCall> calls;
  while (auto call = evaluation.advance()) {
    evaluation.enter(*call);
    calls.push_back(std::move(*call));
  }
  return {evaluation.result(), evaluation.place(), std::move(calls)};
}

}  // namespace validation::object
