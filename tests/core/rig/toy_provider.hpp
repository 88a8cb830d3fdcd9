// A provider that costs nothing and proves nothing, so that a test sees core's own checks alone.
#pragma once

#include <algorithm>

#include "core/internal/crypto/hash.hpp"
#include "vouch/core/detail/buffer.hpp"
#include "vouch/core/error.hpp"
#include "vouch/keys/keystore.hpp"

namespace vouch::test {

/// Tests change its members while it is in use.
struct ToyProvider final : KeyProvider, MessageSigner, std::enable_shared_from_this<ToyProvider> {
  enum class Signing { off, honest, wrong, broken };

  /// Makes a new one the keystore's default.
  static std::shared_ptr<ToyProvider> install(Keystore& keystore, std::string name = "toy") {
    auto provider = std::make_shared<ToyProvider>();
    provider->called = std::move(name);
    keystore.add_provider(provider);
    keystore.set_default_policy(provider->called);
    return provider;
  }

  std::string_view name() const override { return called; }
  bool may_block() const override { return blocks; }
  Bytes offer(const Handshake& /*handshake*/) const override { return offered; }
  Answer answer(const Handshake& /*handshake*/, ByteView /*offer*/) const override {
    if (on_answer) on_answer();
    return {answered, {}, {}};
  }
  Bytes evidence(const Handshake& /*handshake*/, const Secret& /*state*/,
                 ByteView /*h2*/) const override {
    return {};
  }
  /// Its secret is its opening, so a caller can open one challenge in many ways.
  Opening open(const Handshake& /*handshake*/, ByteView /*offer*/, ByteView /*answer*/,
               ByteView /*evidence*/, ByteView /*h2*/) const override {
    return {opening, Secret(opening), {}};
  }
  Secret accept(const Handshake& /*handshake*/, const Secret& /*state*/, ByteView /*credential*/,
                ByteView opened, ByteView /*h2*/) const override {
    if (on_accept) on_accept();
    return Secret(opened);
  }
  WallTime recheck(const Handshake& handshake, Role /*self*/,
                   ByteView /*credential*/) const override {
    if (handshake.now >= trusts_until) throw Error(Code::expired_certificate, "the toy expired");
    return trusts_until;
  }
  std::shared_ptr<const MessageSigner> signer(const Handshake& /*handshake*/, Role /*self*/,
                                              ByteView /*credential*/) const override {
    return signing == Signing::off ? nullptr : shared_from_this();
  }

  Bytes sign(ByteView statement) const override {
    if (signing == Signing::broken) throw Error(Code::unavailable, "the token is unplugged");
    return detail::to_bytes(detail::sha256(signing == Signing::wrong ? ByteView() : statement));
  }
  bool verify(ByteView statement, ByteView signature) const override {
    return std::ranges::equal(detail::sha256(statement), signature);
  }
  Bytes certificates(Role /*of*/) const override { return {}; }

  std::string called;
  bool blocks = false;
  Signing signing = Signing::off;
  WallTime trusts_until = WallTime::max();
  Bytes offered;
  Bytes answered;
  Bytes opening;
  std::function<void()> on_answer;
  std::function<void()> on_accept;
};

}  // namespace vouch::test
