// The parts of describing a contract, and of its proxies, that need not be templates.
#include "services/internal/client_core.hpp"

namespace vouch::detail {

const Type* describe_scalar(Schema& schema, Type::Kind kind, int bits, bool is_signed) {
  return schema.add({kind, bits, is_signed});
}

const Type* describe_duration(Schema& schema) {
  return schema.add({.kind = Type::Kind::string, .form = Type::Form::duration});
}

const Type* describe_optional(Schema& schema, Describer item) {
  return schema.add({.kind = Type::Kind::optional, .item = item(schema)});
}

const Type* describe_list(Schema& schema, Describer item, Type::Form form, std::size_t size) {
  if (item == nullptr) return schema.add({.kind = Type::Kind::bytes, .form = form, .size = size});
  return schema.add({.kind = Type::Kind::list, .item = item(schema), .form = form, .size = size});
}

const Type* describe_map(Schema& schema, Describer key, Describer item) {
  return schema.add({.kind = Type::Kind::map, .key = key(schema), .item = item(schema)});
}

std::vector<Field> fields_of(Schema& schema, const std::string_view* names,
                             std::initializer_list<Describer> fields) {
  std::vector<Field> described;
  for (const Describer describe : fields) {
    described.push_back({std::string(names[described.size()]), describe(schema)});
  }
  return described;
}

const Type* describe_structure(Schema& schema, const std::type_info& cpp_type,
                               const std::string_view* names,
                               std::initializer_list<Describer> fields, Type::Form form) {
  const bool is_variant = form == Type::Form::variant;
  const std::string_view stem = is_variant ? "Variant" : form == Type::Form::tuple ? "Tuple" : "";
  const auto [type, is_new] = schema.named(cpp_type, Type::Kind::structure, stem);
  if (!is_new) return type;
  type->form = form;
  type->fields = fields_of(schema, names, fields);
  for (Field& field : type->fields) {
    if (!is_variant || field.type->kind == Type::Kind::optional) continue;
    field.type = schema.add({.kind = Type::Kind::optional, .item = field.type});
  }
  return type;
}

const Type* EmptyCase::describe(Schema& schema) {
  return schema.named(typeid(EmptyCase), Type::Kind::structure, "Empty").first;
}

void add_method(ServiceDescription& service, const MethodFacts& method) {
  service.methods.push_back({std::string(method.name), method.level, method.idempotent,
                             fields_of(service.schema, method.parameter_names, method.parameters),
                             method.result(service.schema)});
}

std::shared_ptr<const ServiceDescription> describe_service(
    std::string_view name, std::string_view xml_namespace,
    void (*add_methods)(ServiceDescription&)) {
  auto service = std::make_shared<ServiceDescription>();
  service->name = name;
  service->xml_namespace = xml_namespace;
  add_methods(*service);
  service->finish();
  return service;
}

void aim(Target& target, const std::shared_ptr<const Binding>& binding, std::size_t method,
         const std::shared_ptr<const CallSettings>& settings) {
  target = {binding, &binding->service->methods.at(method), settings};
}

CallSettings& own_settings(Target& target) {
  const auto settings = target.settings ? std::make_shared<CallSettings>(*target.settings)
                                        : std::make_shared<CallSettings>();
  target.settings = settings;
  return *settings;
}

OutgoingCall::OutgoingCall(const Target& to, std::string_view method, const std::string_view* names,
                           std::initializer_list<Source> arguments)
    : target(to) {
  try {
    CborWriter out(payload);
    begin(out, method);
    write_fields(out, names, arguments);
  } catch (const ValueError& bad) {
    error = bad.to_error("the arguments");
  }
}

OutgoingCall::OutgoingCall(OutgoingCall&& other) noexcept = default;
OutgoingCall::~OutgoingCall() = default;

void OutgoingCall::begin(CborWriter& out, std::string_view method) {
  out.allow_one_more();
  out.begin_array(2);
  out.name(method);
  out.allow_one_more();
}

void OutgoingCall::throw_error() { throw Error(std::move(error).value()); }

}  // namespace vouch::detail
