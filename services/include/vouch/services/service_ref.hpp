// A service as a value: it can be an argument, a result or a field.
//
//   vouch::ServiceRef<Calendar> mine{"tcp://alice.example:7001", vouch::Principal{"Alice"}};
//   co_await bank.make_appt(mine);          // in Alice's code
//   auto calendar = call.follow(reference);  // in the bank's handler
//
// A reference grants nothing. Calls through it prove that `owner` answers, and the service sees
// whoever makes them. A plain value, as thread-safe as std::string.
#pragma once

#include <string>
#include <utility>

#include "vouch/core/principal.hpp"

namespace vouch {

template <class Contract>
struct ServiceRef {
  ServiceRef() = default;
  ServiceRef(std::string at, Principal owned_by)
      : address(std::move(at)), owner(std::move(owned_by)) {}

  bool operator==(const ServiceRef&) const = default;

  std::string address;
  Principal owner;
};

}  // namespace vouch
