// Which provider a keystore uses with each peer, and the secrets that go with that. Plain values.
#pragma once

#include <array>
#include <string>
#include <unordered_map>
#include <vector>

#include "pki/internal/time.hpp"
#include "vouch/keys/keystore.hpp"

namespace vouch::detail {

inline constexpr std::string_view shared_key_name = "shared-key";
inline constexpr std::string_view signature_name = "signature";
inline constexpr std::string_view session_key_name = "session-key";
/// These two stand in a rule where a provider's name would.
inline constexpr std::string_view deny_name = "deny";
inline constexpr std::string_view default_name = "default";

bool is_built_in_provider(std::string_view name);
/// Throws Error{Code::bad_configuration} if it is ill-formed, or one of the five above.
void check_custom_provider_name(std::string_view name);

struct Rule {
  std::string provider{deny_name};
  Sign sign = Sign::each;

  /// As in "signature (sign: once)".
  std::string describe() const;
};

using KeyId = std::array<std::uint8_t, 16>;

/// One generation of a shared key or a cluster key.
struct TimedKey {
  static constexpr std::size_t size = 32;

  KeyId id{};
  Secret secret;                 ///< Empty if its file has been deleted.
  WallTime from{};               ///< When a cluster key starts to wrap.
  WallTime until = end_of_time;  ///< When its overlap with a newer key ends.
  std::string file;              ///< Where a folder keeps it, if one does yet.

  bool usable(WallTime now) const { return !secret.empty() && now < until; }
};

/// Newest first.
using KeyGenerations = std::vector<TimedKey>;
inline constexpr std::size_t max_key_generations = 16;

TimedKey shared_key(Secret secret, const Principal& caller, const Principal& owner);
TimedKey cluster_key(Secret secret);
Secret new_key_secret();

/// Puts `key` first. The others end after `overlap`, and those that have ended are dropped.
void rotate_in(KeyGenerations& keys, TimedKey key, WallTime now, std::chrono::seconds overlap);
/// The new key unwraps at once and wraps after `delay`, so that replicas may learn of it in any
/// order. The others unwrap for a day more, which outlasts whatever they wrapped.
void rotate_cluster_key(KeyGenerations& keys, Secret secret, WallTime now,
                        std::chrono::seconds delay);

/// The calls in one direction between the keystore's principal and a peer.
struct DirectionPolicy {
  Rule rule;
  KeyGenerations keys;
};

struct PeerPolicy {
  DirectionPolicy to;
  DirectionPolicy from;

  DirectionPolicy& link(Role self) { return self == Role::caller ? to : from; }
  const DirectionPolicy& link(Role self) const { return self == Role::caller ? to : from; }
};

struct Policy {
  Rule fallback;
  /// No entry is ever erased, or its peer would get the fallback. A bare PeerPolicy is denied.
  std::unordered_map<Principal, PeerPolicy> peers;

  /// Never "default".
  const Rule& rule(const Principal& peer, Role self) const;
  /// Denying also drops the shared keys.
  void set(const Principal& peer, Direction direction, const Rule& rule);
  /// Adds K_pq, and makes the rule for that direction "shared-key".
  void share(const Principal& peer, Role self, TimedKey key, WallTime now,
             std::chrono::seconds overlap);
};

}  // namespace vouch::detail
