#include "services/internal/describe.hpp"

#include <algorithm>

#include "text/internal/quoting.hpp"
#include "vouch/services/detail/containers.hpp"

namespace vouch::detail {

struct DescribedType {
  std::string kind;
  std::optional<std::string> name;  ///< Of a struct or an enum.
  std::unique_ptr<DescribedType> key;
  std::unique_ptr<DescribedType> item;
  std::optional<std::string> form;    ///< Of a string, bytes or a list.
  std::optional<std::uint32_t> size;  ///< Of an array.
};
BOOST_DESCRIBE_STRUCT(DescribedType, (), (kind, name, key, item, form, size))

struct DescribedField {
  std::string name;
  DescribedType type;
};
BOOST_DESCRIBE_STRUCT(DescribedField, (), (name, type))

struct DescribedMethod {
  std::string name;
  std::string level;
  bool idempotent = false;
  std::vector<DescribedField> parameters;
  DescribedType result;
};
BOOST_DESCRIBE_STRUCT(DescribedMethod, (), (name, level, idempotent, parameters, result))

/// Listed apart from the methods, so that release 1.0 skips it.
struct DescribedStream {
  DescribedMethod method;
  std::optional<DescribedField> caller_items;
  bool owner_writes = false;
};
BOOST_DESCRIBE_STRUCT(DescribedStream, (), (method, caller_items, owner_writes))

struct DescribedStruct {
  std::string name;
  std::vector<DescribedField> fields;
  std::optional<std::string> form;
};
BOOST_DESCRIBE_STRUCT(DescribedStruct, (), (name, fields, form))

struct DescribedEnum {
  std::string name;
  std::vector<std::string> values;
};
BOOST_DESCRIBE_STRUCT(DescribedEnum, (), (name, values))

struct DescribedService {
  std::string name;
  std::string xml_namespace;
  std::vector<DescribedMethod> methods;
  std::vector<DescribedStruct> structs;
  std::vector<DescribedEnum> enums;
  std::optional<std::vector<DescribedStream>> streams;
  /// Release 1.0 refuses a `name` with dots. So that has '_' for each, and this is the true one.
  std::optional<std::string> dotted_name;
};
BOOST_DESCRIBE_STRUCT(DescribedService, (),
                      (name, xml_namespace, methods, structs, enums, streams, dotted_name))

namespace {

using TypeKind = Type::Kind;

/// Of methods, of named types, and of the fields or values of each. Lookups by name are linear.
constexpr std::size_t max_described = 4096;

/// Every type that has no name, key or item.
std::vector<Type> simple_types() {
  std::vector<Type> types{{TypeKind::nothing},      {TypeKind::boolean},     {TypeKind::string},
                          {TypeKind::bytes},        {TypeKind::principal},   {TypeKind::time},
                          {TypeKind::floating, 32}, {TypeKind::floating, 64}};
  for (const int bits : {8, 16, 32, 64}) {
    for (const bool is_signed : {true, false})
      types.push_back({TypeKind::integer, bits, is_signed});
  }
  return types;
}

std::optional<std::string> described_form(const Type& type) {
  if (type.form == Type::Form::plain) return std::nullopt;
  return form_name(type.form);
}

/// A form from a later version, or one that does not go with the kind, leaves the type plain.
Type::Form form_among(const std::optional<std::string>& name,
                      std::initializer_list<Type::Form> forms) {
  for (const Type::Form form : forms) {
    if (name == form_name(form)) return form;
  }
  return Type::Form::plain;
}

DescribedType described(const Type& type) {
  DescribedType shown{kind_name(type)};
  if (type.name.empty()) {
    shown.form = described_form(type);
  } else {
    shown.name = type.name;
  }
  if (type.form == Type::Form::array) shown.size = static_cast<std::uint32_t>(type.size);
  if (type.key != nullptr) shown.key = std::make_unique<DescribedType>(described(*type.key));
  if (type.item != nullptr) shown.item = std::make_unique<DescribedType>(described(*type.item));
  return shown;
}

std::vector<DescribedField> described(const std::vector<Field>& fields) {
  std::vector<DescribedField> shown;
  shown.reserve(fields.size());
  for (const Field& field : fields) shown.push_back({field.name, described(*field.type)});
  return shown;
}

class DescriptionReader {
 public:
  ServiceDescription read(const DescribedService& given) {
    service_.name = given.dotted_name.value_or(given.name);
    service_.xml_namespace = given.xml_namespace;
    for (const Type& type : simple_types()) simple_[kind_name(type)] = type;
    for (const DescribedEnum& each : few(given.enums)) {
      declare(each.name, TypeKind::enumeration).enumerators = few(each.values);
    }
    for (const DescribedStruct& each : few(given.structs)) {
      declare(each.name, TypeKind::structure).form =
          form_among(each.form, {Type::Form::tuple, Type::Form::variant});
    }
    for (const DescribedStruct& each : given.structs)
      named_[each.name]->fields = fields(each.fields);
    for (const DescribedMethod& each : few(given.methods)) service_.methods.push_back(method(each));
    if (given.streams) {
      for (const DescribedStream& each : few(*given.streams))
        service_.methods.push_back(stream(each));
    }
    service_.finish();
    return std::move(service_);
  }

 private:
  [[noreturn]] static void refuse(const std::string& problem) {
    throw Error(Code::malformed, "the description " + problem);
  }

  template <class T>
  static const std::vector<T>& few(const std::vector<T>& list) {
    if (list.size() > max_described) refuse("has a list of more than 4,096");
    return list;
  }

  Type& declare(const std::string& name, TypeKind kind) {
    Type*& type = named_[name];
    if (type != nullptr || !is_identifier(name))
      refuse("has the bad or repeated type " + quote(name));
    type = service_.schema.add({.kind = kind, .name = name});
    return *type;
  }

  MethodDescription method(const DescribedMethod& given) {
    if (!is_identifier(given.name)) refuse("has the bad method name " + quote(given.name));
    for (const Level level : {Level::none, Level::auth, Level::auth_enc}) {
      if (given.level != to_string(level)) continue;
      return {given.name, level, given.idempotent, fields(given.parameters), type(given.result)};
    }
    refuse("has the unknown level " + quote(given.level));
  }

  MethodDescription stream(const DescribedStream& given) {
    MethodDescription made = method(given.method);
    if (const auto& items = given.caller_items)
      made.caller_items = {items->name, inner(&items->type)};
    made.owner_writes = given.owner_writes;
    if (!made.streams() || (made.owner_writes && made.result->kind == TypeKind::nothing)) {
      refuse("has a stream with no items");
    }
    return made;
  }

  std::vector<Field> fields(const std::vector<DescribedField>& given) {
    std::vector<Field> all;
    for (const DescribedField& each : few(given)) all.push_back({each.name, inner(&each.type)});
    return all;
  }

  const Type* inner(const DescribedType* given) {
    if (given == nullptr || given->kind == "void") refuse("has a field, key or item with no type");
    return type(*given);
  }

  const Type* type(const DescribedType& given) {
    if (const auto simple = simple_.find(given.kind); simple != simple_.end()) {
      return add(simple->second, given);
    }
    for (const TypeKind kind : {TypeKind::optional, TypeKind::list, TypeKind::map}) {
      Type made{kind};
      if (given.kind != kind_name(made)) continue;
      made.item = inner(given.item.get());
      if (kind == TypeKind::map) made.key = inner(given.key.get());
      if (kind == TypeKind::optional && made.item->kind == kind) refuse("has a doubled optional");
      return add(std::move(made), given);
    }
    const auto found = named_.find(given.name.value_or(""));
    if (found == named_.end() || kind_name(*found->second) != given.kind) {
      refuse("has the unknown type " + quote(given.name.value_or(given.kind)));
    }
    return found->second;
  }

  const Type* add(Type made, const DescribedType& given) {
    using Form = Type::Form;
    if (made.kind == TypeKind::string) made.form = form_among(given.form, {Form::duration});
    if (made.kind == TypeKind::bytes) made.form = form_among(given.form, {Form::array});
    if (made.kind == TypeKind::list) made.form = form_among(given.form, {Form::array, Form::set});
    if (made.form == Form::array && !given.size) refuse("has an array with no size");
    made.size = given.size.value_or(0);
    return service_.schema.add(std::move(made));
  }

  ServiceDescription service_;
  std::map<std::string, Type> simple_;
  std::map<std::string, Type*> named_;
};

}  // namespace

std::string kind_name(const Type& type) {
  constexpr std::array names{"void", "bool", "int",      "float", "string", "bytes", "principal",
                             "time", "enum", "optional", "list",  "map",    "struct"};
  const bool is_unsigned = type.kind == TypeKind::integer && !type.is_signed;
  return (is_unsigned ? "u" : "") + std::string(names.at(static_cast<std::size_t>(type.kind))) +
         (type.bits != 0 ? std::to_string(type.bits) : "");
}

std::string form_name(Type::Form form) {
  constexpr std::array names{"plain", "duration", "set", "array", "tuple", "variant"};
  return names.at(static_cast<std::size_t>(form));
}

const std::shared_ptr<const ServiceDescription>& describing_contract() {
  static const std::shared_ptr<const ServiceDescription> contract = [] {
    auto made = std::make_shared<ServiceDescription>(ServiceDescription{"Describing"});
    made->methods.push_back(
        {"vouch.describe", Level::none, true, {}, Codec<DescribedService>::describe(made->schema)});
    made->finish();
    return made;
  }();
  return contract;
}

Buffer write_description(const ServiceDescription& service, DescribedFor reader) {
  DescribedService shown{service.name, service.xml_namespace};
  if (reader == DescribedFor::any_peer && !is_identifier(service.name)) {
    shown.dotted_name = service.name;
    std::ranges::replace(shown.name, '.', '_');
  }
  for (const MethodDescription& method : service.methods) {
    DescribedMethod plain{method.name, std::string(to_string(method.level)), method.idempotent,
                          described(method.parameters), described(*method.result)};
    if (!method.streams()) {
      shown.methods.push_back(std::move(plain));
      continue;
    }
    DescribedStream stream{std::move(plain), std::nullopt, method.owner_writes};
    if (method.caller_writes()) {
      stream.caller_items = {method.caller_items.name, described(*method.caller_items.type)};
    }
    if (!shown.streams) shown.streams.emplace();
    shown.streams->push_back(std::move(stream));
  }
  for (const Type* type : service.schema.named_types()) {
    if (type->kind == TypeKind::structure) {
      shown.structs.push_back({type->name, described(type->fields), described_form(*type)});
    } else {
      shown.enums.push_back({type->name, type->enumerators});
    }
  }
  Buffer bytes;
  CborWriter out(bytes);
  Codec<DescribedService>::write(out, shown);
  return bytes;
}

ServiceDescription read_description(CborReader& in) {
  DescribedService given;
  Codec<DescribedService>::read(in, given);
  return DescriptionReader().read(given);
}

}  // namespace vouch::detail
