#include "tests/validation/object/program.hpp"

#include <algorithm>

namespace validation::object {

std::string Type::str() const {
  if (kind == Kind::id) return "Id";
  if (kind == Kind::service) return "WS(" + class_name + ")";
  return class_name.empty() ? "any class" : class_name;
}

std::size_t Class::field_index(const std::string& name) const {
  return static_cast<std::size_t>(std::ranges::find(fields, name, &Declared::name) -
                                  fields.begin());
}

bool Program::has_principal(const std::string& name) const {
  return std::ranges::find(principals, name) != principals.end();
}

}  // namespace validation::object
