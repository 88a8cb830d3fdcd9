#include "tests/simulation/site.hpp"

namespace vouch::test {
namespace {

class TokenProvider final : public KeyProvider {
 public:
  explicit TokenProvider(std::shared_ptr<const KeyProvider> real) : real_(std::move(real)) {}

  bool may_block() const override { return true; }

  std::string_view name() const override { return real_->name(); }
  Bytes offer(const Handshake& h) const override { return real_->offer(h); }
  Answer answer(const Handshake& h, ByteView offer) const override {
    return real_->answer(h, offer);
  }
  Bytes evidence(const Handshake& h, const Secret& state, ByteView h2) const override {
    return real_->evidence(h, state, h2);
  }
  Opening open(const Handshake& h, ByteView offer, ByteView answer, ByteView evidence,
               ByteView h2) const override {
    return real_->open(h, offer, answer, evidence, h2);
  }
  Secret accept(const Handshake& h, const Secret& state, ByteView credential, ByteView opening,
                ByteView h2) const override {
    return real_->accept(h, state, credential, opening, h2);
  }
  WallTime recheck(const Handshake& h, Role self, ByteView credential) const override {
    return real_->recheck(h, self, credential);
  }
  std::shared_ptr<const MessageSigner> signer(const Handshake& h, Role self,
                                              ByteView credential) const override {
    return real_->signer(h, self, credential);
  }

 private:
  std::shared_ptr<const KeyProvider> real_;
};

struct TokenKeyring final : Keyring {
  explicit TokenKeyring(std::shared_ptr<const Keyring> wrapped) : real(std::move(wrapped)) {}

  std::shared_ptr<const KeyProvider> provider(const Principal& peer, Role self) const override {
    return std::make_shared<TokenProvider>(real->provider(peer, self));
  }

  std::shared_ptr<const Keyring> real;
};

class TokenKeys final : public KeySource {
 public:
  explicit TokenKeys(std::shared_ptr<KeySource> real) : real_(std::move(real)) {}

  std::shared_ptr<const Keyring> current() const override {
    auto now = real_->current();
    if (!keyring_ || keyring_->real != now) keyring_ = std::make_shared<TokenKeyring>(now);
    return keyring_;
  }

  const Principal& principal() const override { return real_->principal(); }
  std::uint64_t generation() const override { return real_->generation(); }
  bool changed() const override { return real_->changed(); }
  void refresh() override { real_->refresh(); }
  bool refresh_may_block() const override { return real_->refresh_may_block(); }

 private:
  std::shared_ptr<KeySource> real_;
  mutable std::shared_ptr<const TokenKeyring> keyring_;
};

}  // namespace

std::shared_ptr<KeySource> on_a_token(std::shared_ptr<KeySource> keys) {
  return std::make_shared<TokenKeys>(std::move(keys));
}

}  // namespace vouch::test
