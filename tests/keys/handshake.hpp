// Runs a provider's steps between two keystores, with no protocol around them.
#pragma once

#include "core/internal/crypto/secret.hpp"
#include "pki/internal/time.hpp"
#include "tests/support/checks.hpp"
#include "vouch/keys/authority.hpp"

namespace vouch::test {

inline std::shared_ptr<detail::KeySource> source_of(const Keystore& keystore) { return keystore; }

/// Each step uses the keys of that moment, and a test may alter the fields between steps.
struct ProviderRun {
  ProviderRun(Keystore caller_keys, Keystore owner_keys)
      : caller(std::move(caller_keys)), owner(std::move(owner_keys)) {}

  Handshake handshake() { return {caller_name, owner_name, "Bank", now, random}; }

  std::shared_ptr<const KeyProvider> provider(Role self) const {
    return self == Role::caller ? source_of(caller)->current()->provider(owner_name, self)
                                : source_of(owner)->current()->provider(caller_name, self);
  }

  void hello() { offer = provider(Role::caller)->offer(handshake()); }
  void challenge() {
    answer = provider(Role::owner)->answer(handshake(), offer);
    random.fill(h2);
    evidence = provider(Role::owner)->evidence(handshake(), answer.state, h2);
  }
  void open() {
    opening = provider(Role::caller)->open(handshake(), offer, answer.answer, evidence, h2);
  }
  /// Whether the owner ends with the caller's secret.
  bool accept() {
    return provider(Role::owner)
               ->accept(handshake(), answer.state, answer.credential, opening.opening, h2) ==
           opening.secret;
  }
  const Bytes& credential(Role self) const {
    return self == Role::caller ? opening.credential : answer.credential;
  }
  WallTime recheck(Role self) {
    return provider(self)->recheck(handshake(), self, credential(self));
  }
  std::shared_ptr<const MessageSigner> signer(Role self) {
    return provider(self)->signer(handshake(), self, credential(self));
  }

  bool complete() {
    hello();
    challenge();
    open();
    return accept() && recheck(Role::caller) > now && recheck(Role::owner) > now;
  }

  /// The error from the steps before the request, whose failure leaves a call not executed.
  Error refusal() {
    return error_of([this] {
      hello();
      challenge();
      open();
    });
  }
  Error recheck_error(Role self) {
    return error_of([&] { recheck(self); });
  }

  Keystore caller;
  Keystore owner;
  Principal caller_name = caller.principal();
  Principal owner_name = owner.principal();
  WallTime now = detail::read_wall_clock();
  detail::SystemRandom random;
  Bytes h2 = Bytes(32);
  Bytes offer;
  KeyProvider::Answer answer;
  Bytes evidence;
  KeyProvider::Opening opening;
};

}  // namespace vouch::test
