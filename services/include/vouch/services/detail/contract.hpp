// Reading a contract's members. Not public API.
#pragma once

#include <boost/pfr/core.hpp>

#include "vouch/services/method.hpp"

namespace vouch::detail {

struct MethodAccess {
  template <Level level, class R, class... Args>
  static MethodDescription describe(const Method<level, R(Args...)>& method, Schema& schema) {
    if constexpr (requires { method.describe_stream(schema); }) {
      return method.describe_stream(schema);
    } else {
      return {std::string(method.name_), level, method.idempotent_,
              describe_fields<std::remove_cvref_t<Args>...>(schema, method.parameters_.data()),
              Codec<ValueOf<R>>::describe(schema)};
    }
  }

  template <class Other>
  static MethodDescription describe(const Other& /*member*/, Schema& /*schema*/) {
    static_assert(never_true<Other>,
                  "vouch: each member of a contract must be a None, Auth or AuthEnc method");
    return {};
  }

  static std::string_view name(const auto& method) { return method.name_; }
  static const auto& parameters(const auto& method) { return method.parameters_; }
  static void bind(auto& method, Target&& target) { method.target_ = std::move(target); }
};

template <class Contract>
ServiceDescription describe_contract() {
  static_assert(
      std::is_aggregate_v<Contract> && requires { std::string_view(Contract::name); },
      "vouch: a contract is a plain struct with `static constexpr std::string_view name`");
  ServiceDescription service{std::string(Contract::name)};
  if constexpr (requires { Contract::xml_namespace; }) {
    service.xml_namespace = Contract::xml_namespace;
  }
  const Contract contract{};
  boost::pfr::for_each_field(contract, [&](const auto& member) {
    service.methods.push_back(MethodAccess::describe(member, service.schema));
  });
  service.finish();
  return service;
}

template <class Contract>
const std::shared_ptr<const ServiceDescription>& description_of() {
  static const auto description =
      std::make_shared<const ServiceDescription>(describe_contract<Contract>());
  return description;
}

template <class Contract>
Contract make_proxy(const std::shared_ptr<const Binding>& binding,
                    const std::shared_ptr<const CallSettings>& settings = nullptr) {
  Contract proxy{};
  const MethodDescription* method = description_of<Contract>()->methods.data();
  boost::pfr::for_each_field(proxy, [&](auto& member) {
    MethodAccess::bind(member, {binding, method++, settings});
  });
  return proxy;
}

}  // namespace vouch::detail
