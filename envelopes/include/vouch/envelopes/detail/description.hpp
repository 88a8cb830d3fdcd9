// A contract as data. The text envelopes, WSDL and `vouch call` work from this. Not public API.
#pragma once

#include <memory>
#include <string>
#include <typeinfo>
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

  /// Narrows a kind. A peer that does not know a form still reads and writes the value by its kind.
  enum class Form {
    plain,
    duration,  ///< A string such as "1.5s".
    set,       ///< A list in which no item is repeated.
    array,     ///< A list, or bytes, of exactly `size`.
    tuple,     ///< A structure whose fields are named by their places.
    variant,   ///< The same, with optional fields of which exactly one is there.
  };

  Kind kind = Kind::nothing;
  int bits = 0;
  bool is_signed = false;
  std::string name{};  ///< Of an enumeration or structure: an identifier, unique in its schema.
  const Type* key = nullptr;
  const Type* item = nullptr;
  std::vector<Field> fields{};
  std::vector<std::string> enumerators{};
  Form form = Form::plain;
  std::size_t size = 0;
};

inline bool has_text_keys(const Type& map) {
  return map.key->kind == Type::Kind::string || map.key->kind == Type::Kind::principal;
}

/// Owns types, which may refer to one another in cycles.
class Schema {
 public:
  Schema();
  Schema(Schema&& other) noexcept;
  Schema& operator=(Schema&& other) noexcept;
  ~Schema();

  Type* add(Type type);

  /// The type for a C++ struct or enum, and whether it is new and so is still to be filled in. Its
  /// name is `stem`, or else the C++ type's, with a number if that is taken.
  std::pair<Type*, bool> named(const std::type_info& cpp_type, Type::Kind kind,
                               std::string_view stem = {});

  /// The structures and enumerations, in the order in which they were added.
  const std::vector<const Type*>& named_types() const;

 private:
  struct Types;
  std::unique_ptr<Types> types_;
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
