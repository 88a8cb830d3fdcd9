#include "tests/validation/spi/environment.hpp"

#include "tests/validation/spi/subtyping.hpp"
#include "tests/validation/syntax/source.hpp"

namespace validation::spi {
namespace {

TermError mismatch(const Message& message, const Type& actual, const Type& wanted) {
  std::string text = in_quotes(show(message)) + " has type " + show(actual);
  if (wanted->form == Form::un) {
    return TermError{text + ", which is not public: the opponent could " + harm_if_public(actual)};
  }
  text += ", but " + show(wanted) + " is needed";
  if (actual->form == Form::un) text += ": the opponent could " + harm_if_tainted(wanted);
  return TermError{text};
}

}  // namespace

Type Environment::type_of(const Message& message) const {
  const auto& parts = message->parts;
  switch (message->form) {
    case Form::name:
      return types_.at(message);
    case Form::pair:
      return make({Form::record, "", {type_of(parts[0]), type_of(parts[1])}, fresh("_")});
    case Form::tagged:
      return make(Form::tagged_union, {make(Form::tagged, {type_of(parts[0])}, message->label)});
    case Form::encrypt_part:
      return make(Form::encrypt_key, {plaintext(parts[0], Form::key_pair)});
    case Form::decrypt_part:
      return make(Form::decrypt_key, {plaintext(parts[0], Form::key_pair)});
    case Form::symmetric:
      require(parts[0], plaintext(parts[1], Form::shared_key));
      break;
    case Form::asymmetric:
      require(parts[0], plaintext(parts[1], Form::encrypt_key));
      break;
    default:
      break;
  }
  return make(Form::un);
}

void Environment::require(const Message& message, const Type& type) const {
  const auto& parts = message->parts;
  if (message->form == Form::pair && type->form == Form::record) {
    require(parts[0], type->parts[0]);
    require(parts[1], rest_of(type, parts[0]));
    return;
  }
  if (message->form == Form::tagged && type->form == Form::tagged_union) {
    if (const Type inner = component(type, message->label)) return require(parts[0], inner);
  }
  // Going field by field lets the diagnostic name the one that is not public.
  if (type->form == Form::un && (message->form == Form::pair || message->form == Form::tagged)) {
    for (const Message& part : parts) require(part, type);
    return;
  }
  const Type actual = type_of(message);
  if (!is_subtype(actual, type)) throw mismatch(message, actual, type);
}

void Environment::require_public(const Message& message) const { require(message, make(Form::un)); }

Type Environment::view(const Message& message, Form form) const {
  Type actual = type_of(message);
  if (actual->form == form) return actual;
  if (is_public(actual)) return nullptr;
  throw TermError{in_quotes(show(message)) + " cannot be used in this way: its type is " +
                  show(actual)};
}

Type Environment::plaintext(const Message& key, Form form) const {
  const Type type = view(key, form);
  return type ? type->parts[0] : make(Form::un);
}

void Environment::require_good(const Type& type) {
  if (type->form == Form::end || type->form == Form::check || type->form == Form::trust) {
    type_of(type->parts[0]);
    if (type->form == Form::trust) require_good(type->parts[1]);
    return;
  }
  if (type->binder) bind(type->binder, type->parts[0]);
  for (const Term& part : type->parts) require_good(part);
}

}  // namespace validation::spi
