#include "cli/vouch/remote.hpp"
//
#include <iostream>

#include "cli/vouch/blank_arguments.hpp"
#include "cli/vouch/commands.hpp"
#include "cli/vouch/terminal.hpp"
#include "envelopes/internal/json_values.hpp"
#include "envelopes/internal/wsdl.hpp"
#include "services/internal/describe.hpp"

namespace vouch::cli {
namespace {

using namespace detail;

std::string sort_of(const Type& type) {
  return type.form == Type::Form::plain ? kind_name(type) : form_name(type.form);
}

std::string spelt(const Type& type) {
  if (!type.name.empty()) return type.name;
  if (type.form == Type::Form::array) {
    return "array<" + (type.item != nullptr ? spelt(*type.item) : "byte") + ", " +
           std::to_string(type.size) + ">";
  }
  if (type.item == nullptr) return sort_of(type);
  return sort_of(type) + "<" + (type.key != nullptr ? spelt(*type.key) + ", " : "") +
         spelt(*type.item) + ">";
}

std::string spelt(const std::string& enumerator) { return enumerator; }
std::string spelt(const Field& field) { return field.name + ": " + spelt(*field.type); }

template <class Item>
std::string listed(const std::vector<Item>& items) {
  std::string list;
  for (const Item& item : items) list += (list.empty() ? "" : ", ") + spelt(item);
  return list;
}

std::string signature_of(const MethodDescription& method) {
  std::string level(to_string(method.level));
  level.resize(to_string(Level::auth_enc).size(), ' ');
  std::string parameters = listed(method.parameters);
  if (method.caller_writes()) {
    parameters += (parameters.empty() ? "" : ", ") + method.caller_items.name + ": stream<" +
                  spelt(*method.caller_items.type) + ">";
  }
  const std::string result = spelt(*method.result);
  return level + ' ' + method.name + '(' + parameters + ") -> " +
         (method.owner_writes ? "stream<" + result + ">" : result) +
         (method.idempotent ? ", idempotent" : "");
}

/// read_description() has seen to it that every name is an identifier.
void print_outline(const ServiceDescription& service) {
  std::cout << "service " << service.name << '\n';
  for (const MethodDescription& method : service.methods) {
    std::cout << "  " << signature_of(method) << '\n';
  }
  for (const Type* type : service.schema.named_types()) {
    std::vector<Field> fields = type->fields;
    for (Field& field : fields) {
      // They are optional only in that another alternative may be chosen.
      const bool wrapped =
          type->form == Type::Form::variant && field.type->kind == Type::Kind::optional;
      if (wrapped) field.type = field.type->item;
    }
    std::cout << sort_of(*type) << ' ' << type->name << " {" << listed(fields)
              << listed(type->enumerators) << "}\n";
  }
}

/// Standard output gets only what `vouch call` takes.
void print_blank_arguments(const MethodDescription& method) {
  const Buffer json = blank_arguments(method.parameters);
  std::cerr << signature_of(method) << '\n';
  print_json(text_of(json.view()));
}

void print_as_json(const ServiceDescription& service) {
  const Buffer value = write_description(service, DescribedFor::person);
  CborReader in(value.view());
  Buffer json;
  value_to_json(*describing_contract()->methods.front().result, in, json);
  print_json(text_of(json.view()));
}

void run_describe(const Arguments& arguments) {
  if (arguments.has("--json") && arguments.has("--wsdl")) misuse("give --json or --wsdl, not both");
  if (arguments.has("METHOD") && arguments.has("--wsdl")) misuse("give METHOD or --wsdl, not both");
  Remote remote(arguments);
  const Remote::Description service = remote.describe();
  if (arguments.has("METHOD")) {
    return print_blank_arguments(method_named(*service, arguments.get("METHOD")));
  }
  if (arguments.has("--json")) return print_as_json(*service);
  if (!arguments.has("--wsdl")) return print_outline(*service);
  const Address& address = remote.address();
  if (!address.is_http()) std::cerr << "vouch: SOAP needs an http: address in place of this one\n";
  std::cout << write_wsdl(*service, address.to_string());
}

}  // namespace

Command describe_command() {
  return {"describe",
          "Show a service's methods, with their levels and types",
          with_remote_options({{"URL", "", "The address, which ends in the service's name", true},
                               {"METHOD", "", "Print this method's arguments, to fill in"},
                               {"--json", "", "Print the description as JSON"},
                               {"--wsdl", "", "Print it as WSDL"}}),
          "With --keys the owner provably sent it. Without, anyone may have.",
          {"describe tcp://127.0.0.1:7000/BankingService --keys keys/alice --owner Bob",
           "describe tcp://127.0.0.1:7000/BankingService Transfer"},
          run_describe};
}

}  // namespace vouch::cli
