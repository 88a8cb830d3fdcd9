// What clients and servers need from a keystore. Not public API: applications pass a Keystore.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "vouch/core/key_provider.hpp"

namespace vouch::detail {

/// A secret that the replicas of one principal share, to wrap what they put in a shared store.
struct ClusterKey {
  std::array<std::uint8_t, 16> id;  ///< Derived from the key, and safe to store in the clear.
  Secret key;                       ///< 32 random bytes.
};

/// One principal's keys and policy at one moment. Immutable, and shared between threads.
class Keyring {
 public:
  virtual ~Keyring() = default;

  /// The provider that policy names for `peer`, when the local end is `self`. Never null.
  /// Throws Error{Code::permission_denied} if the peer is denied.
  virtual std::shared_ptr<const KeyProvider> provider(const Principal& peer, Role self) const = 0;

  /// Every key that may unwrap at `now`, or none if the keystore has none. Wrap with the first.
  /// Which one that is changes with time, and not only with the keyring.
  virtual std::vector<ClusterKey> cluster_keys(WallTime /*now*/) const { return {}; }
};

/// What an operator should watch about a keystore. None of it comes from a peer.
struct KeyHealth {
  struct Expiry {
    std::string kind;  ///< "signing", "encryption", "root", "intermediate" or "crl".
    std::string name;  ///< The certificate's subject, or the CRL's issuer.
    std::string id;    ///< Tells apart those of one kind and name.
    WallTime at;
  };

  bool reload_failing = false;  ///< Whether the last reload left out a change.
  std::size_t unusable_crls = 0;
  std::vector<Expiry> expiries;
};

/// A principal's keys over time. Thread-safe.
class KeySource {
 public:
  virtual ~KeySource() = default;

  /// The same for the source's whole life.
  virtual const Principal& principal() const = 0;
  virtual std::shared_ptr<const Keyring> current() const = 0;

  /// Grows whenever current() changes. It is read for every call, so it takes no lock.
  virtual std::uint64_t generation() const = 0;

  /// Whether anything changed that refresh() would take in. Quick, and never throws. Clients and
  /// servers ask about once a second while they are in use.
  virtual bool changed() const = 0;

  /// Takes in changes, and keeps the current keys in place of broken ones. It then throws an Error,
  /// unless it threw the same one last time, and changed() turns true when a retry is due.
  virtual void refresh() = 0;

  /// True if refresh() may wait, as on a token or a passphrase: it then runs off the event loop.
  virtual bool refresh_may_block() const = 0;

  /// Never waits for a refresh().
  virtual KeyHealth health() const { return {}; }
};

}  // namespace vouch::detail
