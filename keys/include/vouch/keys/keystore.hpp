// One principal's keys, the roots that it trusts, and the provider that it uses with each peer.
//
//   vouch::Server server{executor, vouch::Keystore::open("keys/bob")};  // made by vouch-keytool
//
//   vouch::Keystore alice{vouch::Principal{"Alice"}}, bob{vouch::Principal{"Bob"}};  // in memory
//   vouch::share(alice, bob);
//
// A Keystore is a handle: its copies, and the clients and servers that were given it, see every
// change. They also watch its folder. No method writes to the folder; what a method changes stays
// in force over reloads, until the process ends. Every method is thread-safe, and one that throws
// an Error has changed nothing, except that reload() takes in what it can.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string_view>

#include "vouch/core/detail/key_source.hpp"
#include "vouch/core/error.hpp"
#include "vouch/core/key_provider.hpp"
#include "vouch/keys/passphrase.hpp"

namespace vouch {

class Authority;

namespace detail {
class LiveKeys;
}

/// Which calls a policy is for.
enum class Direction : std::uint8_t { both, to_peer, from_peer };

/// What the `signature` provider signs: each message, or only the handshake. Both ends must agree.
enum class Sign : std::uint8_t { each, once };

struct KeystoreOptions {
  /// If unset: the file named by $VOUCH_PASSPHRASE_FILE, or else $VOUCH_PASSPHRASE.
  PassphraseSource passphrase{};
};

/// Files that another system keeps and renews, such as cert-manager or spiffe-helper.
struct KeyFiles {
  std::filesystem::path certificate{};  ///< With any intermediates. It gives the principal's name.
  std::filesystem::path key{};
  std::filesystem::path roots{};
};

class Keystore {
 public:
  /// Reads a folder (docs/reference/keystores.md). Throws Error{Code::bad_configuration}, naming
  /// file and cause.
  static Keystore open(const std::filesystem::path& folder, KeystoreOptions options = {});

  /// Takes the files as they are, and watches them. The default policy is "signature" with
  /// Sign::once. It throws as open() does, which also knows those two systems' folders.
  static Keystore from_files(const KeyFiles& files, KeystoreOptions options = {});

  /// In memory, with no keys. It denies every peer until it is told otherwise.
  explicit Keystore(Principal principal);

  const Principal& principal() const;

  /// Reads the folder again now. Throws if a part is broken, whose last good state stays in use.
  void reload();

  /// `provider` is "shared-key", "signature", "session-key" or the name of one that was added.
  void set_policy(const Principal& peer, std::string_view provider,
                  Direction direction = Direction::both, Sign sign = Sign::each);
  /// For peers that have no policy of their own.
  void set_default_policy(std::string_view provider, Sign sign = Sign::each);
  /// Refuses the peer, also on open contexts, and forgets the keys shared with it.
  void deny(const Principal& peer, Direction direction = Direction::both);

  /// Takes in the authority's root and its newest CRL.
  void trust(const Authority& authority);
  /// Drops the authority's root.
  void distrust(const Authority& authority);

  /// Makes a provider of your own available to policies, in place of any added under its name.
  void add_provider(std::shared_ptr<const KeyProvider> provider);

  /// Makes the secret that replicas share. If there is one, the new one takes over after `delay`.
  void add_cluster_key(std::chrono::seconds delay = std::chrono::minutes(10));

  /// For Client and Server.
  operator std::shared_ptr<detail::KeySource>() const;

 private:
  friend class Authority;
  friend void share(Keystore& caller, Keystore& owner, std::chrono::seconds overlap);

  explicit Keystore(std::shared_ptr<detail::LiveKeys> keys) : keys_(std::move(keys)) {}

  std::shared_ptr<detail::LiveKeys> keys_;
};

/// Makes a new key for calls from `caller` to `owner`, and sets both policies for that direction to
/// "shared-key". Keys that either side held for those calls keep working for `overlap`.
void share(Keystore& caller, Keystore& owner,
           std::chrono::seconds overlap = std::chrono::hours(24));

}  // namespace vouch
