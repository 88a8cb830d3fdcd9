// A contract as data. The text envelopes, WSDL and `vouch call` work from this. Not public API.
#pragma once

#include <deque>
#include <map>
#include <string>
#include <typeindex>
#include <vector>

#include "vouch/core/level.hpp"

namespace vouch::detail {

/// Whether every envelope can write it as a name.
bool is_identifier(std::string_view name);

struct Type;

struct Field {
  std::string name;
  const Type* type;
};

struct Type {
  /// Each with its form in CBOR.
  enum class Kind {
    nothing,      ///< null: the result of a void method
    boolean,      ///< true or false
    integer,      ///< an integer; `bits` and `is_signed` give its range
    floating,     ///< a float; `bits` is 32 or 64
    string,       ///< text
    bytes,        ///< a byte string
    principal,    ///< text that is a valid name
    time,         ///< [seconds since 1970, nanoseconds], in the years 1 to 9999
    enumeration,  ///< text: one of `enumerators`
    optional,     ///< null or an `item`; as a field it may be left out
    list,         ///< an array of `item`
    map,          ///< a map if `key` is string or principal, or else an array of [key, item]
    structure,    ///< a map from the names of `fields`; unknown names are skipped
  };

  Kind kind = Kind::nothing;
  int bits = 0;
  bool is_signed = false;
  std::string name{};  ///< Of an enumeration or structure: an identifier, unique in its schema.
  const Type* key = nullptr;
  const Type* item = nullptr;
  std::vector<Field> fields{};
  std::vector<std::string> enumerators{};
};

/// Owns types, which may refer to one another in cycles.
class Schema {
 public:
  Schema() = default;
  Schema(Schema&&) = default;
  Schema& operator=(Schema&&) = default;

  const Type* add(Type type) { return &types_.emplace_back(std::move(type)); }

  /// The type for a C++ struct or enum, and whether it is new and so is still to be filled in.
  std::pair<Type*, bool> named(const std::type_info& cpp_type, Type::Kind kind);

  std::deque<Type>& types() { return types_; }
  const std::deque<Type>& types() const { return types_; }

 private:
  std::deque<Type> types_;
  std::map<std::type_index, Type*> named_;
};

struct MethodDescription {
  std::string name{};
  Level level = Level::none;
  bool idempotent = false;
  std::vector<Field> parameters{};  ///< The arguments travel like a structure with these fields.
  const Type* result = nullptr;
  Field caller_items{};       ///< Its type is null unless the caller writes a stream.
  bool owner_writes = false;  ///< The owner writes a stream, and `result` is the type of its items.

  bool caller_writes() const { return caller_items.type != nullptr; }
  bool streams() const { return caller_writes() || owner_writes; }
};

struct ServiceDescription {
  std::string name{};
  std::string xml_namespace{};
  std::vector<MethodDescription> methods{};
  Schema schema{};

  /// Fills in the default namespace. Throws Error{Code::bad_configuration} if a name is repeated,
  /// or could not be written in every envelope.
  void finish();
};

}  // namespace vouch::detail
