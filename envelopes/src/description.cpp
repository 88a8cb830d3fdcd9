#include "vouch/envelopes/detail/description.hpp"

#include <algorithm>
#include <boost/core/demangle.hpp>
#include <deque>
#include <map>
#include <set>
#include <typeindex>

#include "text/internal/quoting.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {
namespace {

constexpr std::size_t max_identifier_size = 128;
/// The methods that every service has.
constexpr std::string_view built_in_prefix = "vouch.";

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_word_character(char c) {
  return is_digit(c) || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_';
}

/// "shop::Page<shop::Order>" gives "Page".
std::string short_name(const std::type_info& cpp_type) {
  std::string name = boost::core::demangle(cpp_type.name());
  name.resize(std::min(name.find('<'), name.size()));
  name.erase(name.begin(), std::find_if_not(name.rbegin(), name.rend(), is_word_character).base());
  return is_identifier(name) ? name : "Type";
}

/// Such as "shop.v1.Store".
bool is_dotted_name(std::string_view name) {
  if (name.size() > max_identifier_size) return false;
  const std::size_t dot = name.find('.');
  return is_identifier(name.substr(0, dot)) &&
         (dot == name.npos || is_dotted_name(name.substr(dot + 1)));
}

/// Names that must differ from one another.
class Scope {
 public:
  explicit Scope(std::string where) : where_(std::move(where)) {}

  void declare(std::string_view name) {
    if (!is_identifier(name)) {
      refuse(name, "must be up to 128 ASCII letters, digits and '_', not starting with a digit");
    }
    if (!names_.emplace(name).second) refuse(name, "is used twice");
  }

 private:
  [[noreturn]] void refuse(std::string_view name, const char* why) const {
    throw Error(Code::bad_configuration, "in " + where_ + ", the name " + quote(name) + " " + why);
  }

  std::string where_;
  std::set<std::string> names_;
};

}  // namespace

bool is_identifier(std::string_view name) {
  return !name.empty() && name.size() <= max_identifier_size && !is_digit(name[0]) &&
         std::ranges::all_of(name, is_word_character);
}

struct Schema::Types {
  std::deque<Type> all;
  std::vector<const Type*> named;
  std::map<std::type_index, Type*> by_cpp_type;
};

Schema::Schema() : types_(std::make_unique<Types>()) {}
Schema::Schema(Schema&& other) noexcept = default;
Schema& Schema::operator=(Schema&& other) noexcept = default;
Schema::~Schema() = default;

Type* Schema::add(Type type) {
  Type* const added = &types_->all.emplace_back(std::move(type));
  if (!added->name.empty()) types_->named.push_back(added);
  return added;
}

const std::vector<const Type*>& Schema::named_types() const { return types_->named; }

std::pair<Type*, bool> Schema::named(const std::type_info& cpp_type, Type::Kind kind,
                                     std::string_view stem) {
  Type*& type = types_->by_cpp_type[cpp_type];
  if (type != nullptr) return {type, false};
  const std::string base = stem.empty() ? short_name(cpp_type) : std::string(stem);
  std::string name = base;
  for (int n = 2; std::ranges::count(types_->named, name, &Type::name) != 0; ++n) {
    name = base + std::to_string(n);
  }
  type = add({.kind = kind, .name = name});
  return {type, true};
}

void ServiceDescription::finish() {
  if (!is_dotted_name(name)) {
    throw Error(Code::bad_configuration,
                "in a contract, the name " + quote(name) +
                    " must be up to 128 ASCII letters, digits and '_', not starting with a digit, "
                    "or such names with dots between them");
  }
  if (xml_namespace.empty()) xml_namespace = "urn:vouch:" + name;
  const std::string contract = "the contract " + quote(name);
  if (!is_printable(xml_namespace)) {
    throw Error(Code::bad_configuration, contract + " has a control character in its namespace");
  }
  Scope method_names(contract);
  for (const MethodDescription& method : methods) {
    if (!method.name.starts_with(built_in_prefix)) method_names.declare(method.name);
    Scope parameters("the method " + quote(method.name) + " of " + contract);
    for (const Field& parameter : method.parameters) parameters.declare(parameter.name);
    if (method.caller_writes()) parameters.declare(method.caller_items.name);
  }
  for (const Type* type : schema.named_types()) {
    Scope members("the type " + quote(type->name) + " of " + contract);
    for (const Field& field : type->fields) members.declare(field.name);
    for (const std::string& enumerator : type->enumerators) members.declare(enumerator);
  }
}

}  // namespace vouch::detail
