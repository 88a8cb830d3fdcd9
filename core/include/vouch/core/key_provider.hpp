// How two principals prove their names to each other. Implement KeyProvider to add a kind of key.
//
// Vouch runs the handshake and adds an ephemeral key exchange. A provider fills in four fields:
//
//   caller                          owner
//   offer()    ---- hello ------->  answer(), then evidence()
//   open()     <--- challenge ----
//              ---- request ----->  accept()
//
// `h2` is a hash of everything in the hello and the challenge, apart from the evidence.
//
// A provider must guarantee, by checking a proof or by the secret that it returns:
//   - if open() returns, no one but `owner` can both have made the challenge and know the secret;
//   - if accept() returns, no one but `caller` can both have made the opening and know the secret.
// Vouch guarantees freshness, replay protection and forward secrecy on top of that.
//
// Every ByteView argument but `h2`, `state` and `credential` comes from the network. To refuse,
// throw an Error. Its code and message reach the peer unprotected, so they must hold no secret.
// A provider is immutable, and its methods are called from any thread, also at the same time.
#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <string_view>

#include "vouch/core/bytes.hpp"
#include "vouch/core/principal.hpp"

namespace vouch {

using WallTime = std::chrono::sys_seconds;

/// Which end of a call a principal is.
enum class Role : std::uint8_t { caller, owner };

/// A source of secret random bytes.
class Random {
 public:
  virtual ~Random() = default;
  virtual void fill(std::span<std::uint8_t> bytes) = 0;
};

/// Whom a handshake is between, and what a provider may need from its surroundings.
struct Handshake {
  const Principal& caller;
  const Principal& owner;
  std::string_view service;
  WallTime now;
  Random& random;
};

/// Signs and checks each call of one context, for providers that do. Used by any thread.
class MessageSigner {
 public:
  virtual ~MessageSigner() = default;
  /// At most 2,048 bytes.
  virtual Bytes sign(ByteView statement) const = 0;
  /// Whether the peer signed `statement`.
  virtual bool verify(ByteView statement, ByteView signature) const = 0;
  /// What a third party needs to check the signatures of that end, such as a certificate chain.
  virtual Bytes certificates(Role of) const = 0;
};

class KeyProvider {
 public:
  /// No field that a provider makes, or gets from the network, is longer than this.
  static constexpr std::size_t max_field_size = 20'000;

  struct Answer {
    Bytes answer;
    Secret state;      ///< Sealed into the challenge, and given to evidence() and accept().
    Bytes credential;  ///< Names the caller's key, for accept(), recheck() and signer().
  };

  struct Opening {
    Bytes opening;
    Secret secret;     ///< Goes into the context's keys. May be empty if both ends give proofs.
    Bytes credential;  ///< Names the owner's key, for recheck() and signer().
  };

  virtual ~KeyProvider() = default;

  /// The name in hellos and policies: 1 to 64 characters from a-z, 0-9, '.' and '-'.
  virtual std::string_view name() const = 0;

  /// True if a step may wait, as on a hardware token. Vouch then keeps the handshake's steps and
  /// MessageSigner::sign() off the event loop. recheck() and signer() must never wait.
  virtual bool may_block() const { return false; }

  virtual Bytes offer(const Handshake& handshake) const = 0;
  virtual Answer answer(const Handshake& handshake, ByteView offer) const = 0;
  virtual Bytes evidence(const Handshake& handshake, const Secret& state, ByteView h2) const = 0;
  virtual Opening open(const Handshake& handshake, ByteView offer, ByteView answer,
                       ByteView evidence, ByteView h2) const = 0;

  /// Returns the same secret as open(). It may run on a replica, or after the keys were reloaded.
  /// It need not check that the credential is still trusted, since recheck() follows it.
  virtual Secret accept(const Handshake& handshake, const Secret& state, ByteView credential,
                        ByteView opening, ByteView h2) const = 0;

  /// Throws if a context that was opened with `credential` may run no new call; otherwise returns
  /// when to ask again. `self` is the local end. It is also asked whenever the keys are reloaded.
  virtual WallTime recheck(const Handshake& handshake, Role self, ByteView credential) const = 0;

  /// The signer for a context that has just passed recheck(), or null if its calls are not signed.
  /// Both ends must agree on which.
  virtual std::shared_ptr<const MessageSigner> signer(const Handshake& /*handshake*/, Role /*self*/,
                                                      ByteView /*credential*/) const {
    return nullptr;
  }
};

}  // namespace vouch
