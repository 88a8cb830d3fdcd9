// How a call is protected, and how it is written. Plain values.
#pragma once

#include <cstdint>
#include <string_view>

namespace vouch {

enum class Level : std::uint8_t {
  none = 0,     ///< No protection: the caller's name is only a claim.
  auth = 1,     ///< Both names are proven, nothing is altered, and the call runs at most once.
  auth_enc = 2  ///< As auth, and the method, arguments, metadata and result are secret.
};

/// The form of messages and values. Binary goes over tcp: and unix:, the others over HTTP.
enum class Envelope : std::uint8_t { binary = 0, json = 1, soap = 2 };

/// "None", "Auth" or "AuthEnc".
std::string_view to_string(Level level);
/// "binary", "json" or "soap".
std::string_view to_string(Envelope envelope);

}  // namespace vouch
