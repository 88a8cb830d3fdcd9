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

inline void serve_echo(vouch::Server& server) {
  const auto echo = [](vouch::Bytes data) { return data; };
  server.add<Echo>().on(&Echo::plain, echo).on(&Echo::authentic, echo).on(&Echo::secret, echo);
}

}  // namespace bench
