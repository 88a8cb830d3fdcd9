#include "keys/internal/policy.hpp"

#include <algorithm>

#include "core/internal/crypto/hash.hpp"
#include "core/internal/crypto/secret.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

TimedKey identified(Secret secret, ByteView info) {
  TimedKey key;
  std::ranges::copy(hkdf_expand(secret, info, key.id.size()).view(), key.id.begin());
  key.secret = std::move(secret);
  return key;
}

/// A peer that is named for the first time keeps the default in the direction not being set.
PeerPolicy& entry_for(Policy& policy, const Principal& peer) {
  const DirectionPolicy unchanged{.rule = {std::string(default_name)}};
  return policy.peers.try_emplace(peer, PeerPolicy{unchanged, unchanged}).first->second;
}

}  // namespace

bool is_built_in_provider(std::string_view name) {
  return name == shared_key_name || name == signature_name || name == session_key_name;
}

void check_custom_provider_name(std::string_view name) {
  if (name.empty() || name.size() > 64 ||
      name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-") != std::string_view::npos) {
    throw Error(Code::bad_configuration,
                quote(name) + " is not a provider's name: use 1 to 64 of a-z, 0-9, '.' and '-'");
  }
  if (is_built_in_provider(name) || name == deny_name || name == default_name) {
    throw Error(Code::bad_configuration, "a custom provider cannot be named " + quote(name));
  }
}

std::string Rule::describe() const {
  return sign == Sign::once ? provider + " (sign: once)" : provider;
}

TimedKey shared_key(Secret secret, const Principal& caller, const Principal& owner) {
  return identified(std::move(secret), labelled("vouch/1 shared-key id",
                                                {bytes_of(caller.name()), bytes_of(owner.name())}));
}

TimedKey cluster_key(Secret secret) {
  return identified(std::move(secret), labelled("vouch/1 cluster key id"));
}

Secret new_key_secret() {
  SystemRandom random;
  return random_secret(random, TimedKey::size);
}

void rotate_in(KeyGenerations& keys, TimedKey key, WallTime now, std::chrono::seconds overlap) {
  if (std::ranges::count(keys, key.id, &TimedKey::id) != 0) return;
  for (TimedKey& old : keys) old.until = std::min(old.until, now + overlap);
  std::erase_if(keys, [&](const TimedKey& old) { return !old.usable(now); });
  keys.insert(keys.begin(), std::move(key));
  if (keys.size() > max_key_generations) keys.resize(max_key_generations);
}

void rotate_cluster_key(KeyGenerations& keys, Secret secret, WallTime now,
                        std::chrono::seconds delay) {
  TimedKey key = cluster_key(std::move(secret));
  if (!keys.empty()) key.from = now + delay;
  rotate_in(keys, std::move(key), now, delay + std::chrono::hours(24));
}

const Rule& Policy::rule(const Principal& peer, Role self) const {
  const auto found = peers.find(peer);
  if (found == peers.end()) return fallback;
  const Rule& named = found->second.link(self).rule;
  return named.provider == default_name ? fallback : named;
}

void Policy::set(const Principal& peer, Direction direction, const Rule& rule) {
  PeerPolicy& entry = entry_for(*this, peer);
  for (const Role self : {Role::caller, Role::owner}) {
    if (direction == (self == Role::caller ? Direction::from_peer : Direction::to_peer)) continue;
    entry.link(self).rule = rule;
    if (rule.provider == deny_name) entry.link(self).keys.clear();
  }
}

void Policy::share(const Principal& peer, Role self, TimedKey key, WallTime now,
                   std::chrono::seconds overlap) {
  DirectionPolicy& link = entry_for(*this, peer).link(self);
  link.rule = {std::string(shared_key_name)};
  rotate_in(link.keys, std::move(key), now, overlap);
}

}  // namespace vouch::detail
