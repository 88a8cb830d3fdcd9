// Reading a contract's members. Not public API.
#pragma once

#include <boost/pfr/core.hpp>

#include "vouch/services/method.hpp"

namespace vouch::detail {

/// A method as constants, from which the library builds its description.
struct MethodFacts {
  std::string_view name;
  Level level;
  bool idempotent;
  const std::string_view* parameter_names;
  std::initializer_list<Describer> parameters;
  Describer result;
};

void add_method(ServiceDescription& service, const MethodFacts& method);
std::shared_ptr<const ServiceDescription> describe_service(
    std::string_view name, std::string_view xml_namespace,
    void (*add_methods)(ServiceDescription&));
/// Points `target` at the binding's method of that index.
void aim(Target& target, const std::shared_ptr<const Binding>& binding, std::size_t method,
         const std::shared_ptr<const CallSettings>& settings);

struct MethodAccess {
  template <Level level, class R, class... Args>
  static void describe(const Method<level, R(Args...)>& method, ServiceDescription& service) {
    if constexpr (requires { method.describe_stream(service.schema); }) {
      service.methods.push_back(method.describe_stream(service.schema));
    } else {
      add_method(service, {method.name_,
                           level,
                           method.idempotent_,
                           method.parameters_.data(),
                           {Codec<std::remove_cvref_t<Args>>::describe...},
                           Codec<ValueOf<R>>::describe});
    }
  }

  template <class Other>
  static void describe(const Other& /*member*/, ServiceDescription& /*service*/) {
    static_assert(never_true<Other>,
                  "vouch: each member of a contract must be a None, Auth or AuthEnc method");
  }

  static std::string_view name(const auto& method) { return method.name_; }
  static const auto& parameters(const auto& method) { return method.parameters_; }
  static Target& target(auto& method) { return method.target_; }
};

/// An object from which to read the methods' names.
template <class Contract>
const Contract& blank_contract() {
  static const Contract contract{};
  return contract;
}

template <class Contract>
void add_methods_of(ServiceDescription& service) {
  boost::pfr::for_each_field(blank_contract<Contract>(),
                             [&](const auto& member) { MethodAccess::describe(member, service); });
}

template <class Contract>
const std::shared_ptr<const ServiceDescription>& description_of() {
  static_assert(
      std::is_aggregate_v<Contract> && requires { std::string_view(Contract::name); },
      "vouch: a contract is a plain struct with `static constexpr std::string_view name`");
  std::string_view xml_namespace;
  if constexpr (requires { Contract::xml_namespace; }) xml_namespace = Contract::xml_namespace;
  static const auto description =
      describe_service(Contract::name, xml_namespace, add_methods_of<Contract>);
  return description;
}

template <class Contract>
Contract make_proxy(const std::shared_ptr<const Binding>& binding,
                    const std::shared_ptr<const CallSettings>& settings = nullptr) {
  Contract proxy{};
  std::size_t method = 0;
  boost::pfr::for_each_field(
      proxy, [&](auto& member) { aim(MethodAccess::target(member), binding, method++, settings); });
  return proxy;
}

}  // namespace vouch::detail
