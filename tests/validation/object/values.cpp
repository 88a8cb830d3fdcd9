#include "tests/validation/object/values.hpp"

#include "tests/validation/object/program.hpp"

namespace validation::object {
namespace {

void append_value(std::string& text, Value value) {
  if (text.size() > max_shown_bytes) return;
  if (const auto number = as_number(value)) {
    text += std::to_string(*number);
  } else if (value->kind != Stored::Kind::object) {
    text += value->kind == Stored::Kind::null ? "null" : value->name;
  } else {
    text += "new " + value->name + "(";
    for (std::size_t i = 0; i < value->fields.size(); ++i) {
      if (i != 0) text += ", ";
      append_value(text, value->fields[i]);
    }
    text += ")";
  }
}

}  // namespace

std::size_t Values::Hash::operator()(const Stored& value) const {
  std::size_t hash = std::hash<std::string>{}(value.name);
  for (const Value field : value.fields) hash = hash * 31 + std::hash<Value>{}(field);
  return hash;
}

Value Values::number(std::size_t number) {
  while (numbers_.size() <= number) {
    const Value predecessor = numbers_.empty() ? null() : numbers_.back();
    numbers_.push_back(make({Stored::Kind::object, number_class, {predecessor}}));
  }
  return numbers_[number];
}

std::optional<std::size_t> as_number(Value value) {
  std::size_t objects = 0;
  for (; value->name == number_class && value->fields.size() == 1; ++objects) {
    value = value->fields[0];
  }
  if (objects == 0 || value->kind != Stored::Kind::null) return std::nullopt;
  return objects - 1;
}

std::string show(Value value) {
  std::string text;
  append_value(text, value);
  return text.size() > max_shown_bytes ? text.substr(0, max_shown_bytes) + "..." : text;
}

}  // namespace validation::object
