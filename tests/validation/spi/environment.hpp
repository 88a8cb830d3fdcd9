// The judgments E |- M : T and E |- T. A judgment that fails throws TermError.
#pragma once

#include <unordered_map>

#include "tests/validation/spi/term.hpp"

namespace validation::spi {

// Binders are distinct and the parser has checked their scopes, so an environment only grows.
class Environment {
 public:
  void bind(const Name& name, Type type) { types_[name] = std::move(type); }

  // The least type, short of one that depends on the message's own fields.
  Type type_of(const Message& message) const;
  void require(const Message& message, const Type& type) const;
  void require_public(const Message& message) const;

  // The type at which `message` can be taken apart or used as a key: its own if that has the
  // given form, and otherwise nullptr, which stands for the form's instance at Un. That instance is
  // tainted, so the message must then be public.
  Type view(const Message& message, Form form) const;
  // The T of a key that is used as a SharedKey(T), an Encrypt Key(T), and so on.
  Type plaintext(const Message& key, Form form) const;

  // Every message inside the type's effects must be well typed.
  void require_good(const Type& type);

 private:
  std::unordered_map<Name, Type> types_;
};

}  // namespace validation::spi
