#include "cli/vouch/remote.hpp"
//
#include <iostream>

#include "cli/vouch/commands.hpp"
#include "cli/vouch/terminal.hpp"
#include "envelopes/internal/json_values.hpp"
#include "envelopes/internal/wsdl.hpp"
#include "services/internal/describe.hpp"

namespace vouch::cli {
namespace {

using namespace detail;

std::string spelt(const Type& type) {
  if (!type.name.empty()) return type.name;
  if (type.item == nullptr) return kind_name(type);
  return kind_name(type) + "<" + (type.key != nullptr ? spelt(*type.key) + ", " : "") +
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

/// read_description() has seen to it that every name is an identifier.
void print_outline(const ServiceDescription& service) {
  std::cout << "service " << service.name << '\n';
  for (const MethodDescription& method : service.methods) {
    std::string level(to_string(method.level));
    level.resize(to_string(Level::auth_enc).size(), ' ');
    std::cout << "  " << level << ' ' << method.name << '(' << listed(method.parameters) << ") -> "
              << spelt(*method.result) << (method.idempotent ? ", idempotent\n" : "\n");
  }
  for (const Type* type : service.schema.named_types()) {
    std::cout << kind_name(*type) << ' ' << type->name << " {" << listed(type->fields)
              << listed(type->enumerators) << "}\n";
  }
}

void print_as_json(const ServiceDescription& service) {
  const Buffer value = write_description(service);
  CborReader in(value.view());
  Buffer json;
  value_to_json(*describing_contract()->methods.front().result, in, json);
  print_json(text_of(json.view()));
}

void run_describe(const Arguments& arguments) {
  if (arguments.has("--json") && arguments.has("--wsdl")) misuse("give --json or --wsdl, not both");
  const Remote::Description service = Remote(arguments).describe();
  if (arguments.has("--json")) return print_as_json(*service);
  if (!arguments.has("--wsdl")) return print_outline(*service);
  const Address address = parse_addresses(arguments.get("URL")).front();
  if (!address.is_http()) std::cerr << "vouch: SOAP needs an http: address in place of this one\n";
  std::cout << write_wsdl(*service, address.to_string());
}

}  // namespace

Command describe_command() {
  return {"describe",
          "Show a service's methods, with their levels and types",
          with_remote_options({{"URL", "", "The address, which ends in the service's name", true},
                               {"--json", "", "Print the description as JSON"},
                               {"--wsdl", "", "Print it as WSDL"}}),
          "With --keys the owner provably sent it. Without, anyone may have.",
          {"describe tcp://127.0.0.1:7000/BankingService --keys keys/alice --owner Bob"},
          run_describe};
}

}  // namespace vouch::cli
