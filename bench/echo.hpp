// The service that every measurement of Vouch calls.
#pragma once

#include <vouch/vouch.hpp>

namespace bench {

using vouch::rethrow;

struct Echo {
  static constexpr std::string_view name = "Echo";
  vouch::None<vouch::Bytes(vouch::Bytes)> plain{"Plain", {"data"}};
  vouch::Auth<vouch::Bytes(vouch::Bytes)> authentic{"Auth", {"data"}};
  vouch::AuthEnc<vouch::Bytes(vouch::Bytes)> secret{"Call", {"data"}};
};

struct Args;
struct Setup;
void call_echo(const Setup& setup, const Args& args);

}  // namespace bench
