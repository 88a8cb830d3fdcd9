// The paper's signature protocol: each end signs the handshake and, by default, each message.
#include "keys/src/providers/providers.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch::detail {
namespace {

Bytes handshake_statement(Role signer, ByteView h2) {
  return labelled(signer == Role::caller ? "vouch/1 signature caller" : "vouch/1 signature owner",
                  {h2});
}

/// What a context remembers of its handshake.
struct SignatureCredential {
  Sign sign;
  Digest own_fingerprint;
  ByteView peer_chain;

  static SignatureCredential parse(ByteView bytes) {
    Reader in(bytes, "the signature credential");
    return {Sign{in.u8()}, in.take_array<sizeof(Digest)>(), in.take_rest()};
  }

  Bytes serialize() const {
    Buffer out;
    out.put_u8(static_cast<std::uint8_t>(sign));
    out.put(own_fingerprint);
    out.put(peer_chain);
    return out.to_bytes();
  }
};

class CertifiedSigner final : public MessageSigner {
 public:
  CertifiedSigner(Role self, std::shared_ptr<const Identity> own,
                  std::shared_ptr<const VerifiedChain> peer)
      : self_(self), own_(std::move(own)), peer_(std::move(peer)) {}

  Bytes sign(ByteView statement) const override { return own_->signing_key->sign(statement); }
  bool verify(ByteView statement, ByteView signature) const override {
    return peer_->signed_this(statement, signature);
  }
  Bytes certificates(Role of) const override {
    return of == self_ ? own_->encoded : peer_->encoded;
  }

 private:
  Role self_;
  std::shared_ptr<const Identity> own_;
  std::shared_ptr<const VerifiedChain> peer_;
};

class SignatureProvider final : public KeyProvider {
 public:
  SignatureProvider(const KeystoreContents& contents, Sign sign)
      : keys_(contents, Purpose::signing), sign_(sign) {}

  std::string_view name() const override { return signature_name; }
  bool may_block() const override { return keys_.on_token(); }

  Bytes offer(const Handshake& handshake) const override {
    Buffer offer;
    offer.put_u8(static_cast<std::uint8_t>(sign_));
    offer.put(keys_.own(handshake, Role::caller)->encoded);
    return offer.to_bytes();
  }

  Answer answer(const Handshake& handshake, ByteView offer) const override {
    Reader in(offer, "the signature offer");
    const Sign offered{in.u8()};
    if (offered != Sign::each && offered != Sign::once) in.fail("has an unknown sign mode");
    require_mode(handshake, Role::owner, offered);
    const ByteView chain = in.take_rest();
    const Identity& own = *keys_.own(handshake, Role::owner);
    keys_.peer(handshake, Role::owner, chain);
    return {own.encoded, {}, SignatureCredential{sign_, own.fingerprint, chain}.serialize()};
  }

  Bytes evidence(const Handshake& handshake, const Secret& /*state*/, ByteView h2) const override {
    return keys_.own(handshake, Role::owner)
        ->signing_key->sign(handshake_statement(Role::owner, h2));
  }

  Opening open(const Handshake& handshake, ByteView /*offer*/, ByteView answer, ByteView evidence,
               ByteView h2) const override {
    if (!keys_.peer(handshake, Role::caller, answer)
             ->signed_this(handshake_statement(Role::owner, h2), evidence)) {
      throw not_signed_by(handshake.owner);
    }
    const Identity& own = *keys_.own(handshake, Role::caller);
    return {own.signing_key->sign(handshake_statement(Role::caller, h2)),
            {},
            SignatureCredential{sign_, own.fingerprint, answer}.serialize()};
  }

  Secret accept(const Handshake& handshake, const Secret& /*state*/, ByteView credential,
                ByteView opening, ByteView h2) const override {
    const ByteView chain = SignatureCredential::parse(credential).peer_chain;
    const Bytes statement = handshake_statement(Role::caller, h2);
    // The chain passed in answer(), though perhaps on another replica or under other roots.
    const auto known = keys_.trust().remembered(chain);
    if (!(known ? known->signed_this(statement, opening)
                : Verifier(decode_chain(chain).front().public_key()).verify(statement, opening))) {
      throw not_signed_by(handshake.caller);
    }
    return {};
  }

  WallTime recheck(const Handshake& handshake, Role self, ByteView credential) const override {
    const auto opened = SignatureCredential::parse(credential);
    require_mode(handshake, self, opened.sign);
    const WallTime until = keys_.peer(handshake, self, opened.peer_chain)->valid_until;
    // The peer checks each message against the certificate that it saw in the handshake.
    if (sign_ == Sign::each && keys_.own(handshake, self)->fingerprint != opened.own_fingerprint) {
      throw Error(Code::context_ended,
                  quote(principal_at(handshake, self).name()) + " has a new signing certificate");
    }
    return until;
  }

  std::shared_ptr<const MessageSigner> signer(const Handshake& handshake, Role self,
                                              ByteView credential) const override {
    if (sign_ == Sign::once) return nullptr;
    return std::make_shared<CertifiedSigner>(
        self, keys_.own(handshake, self),
        keys_.peer(handshake, self, SignatureCredential::parse(credential).peer_chain));
  }

 private:
  static Error not_signed_by(const Principal& signer) {
    return {Code::authentication_failed,
            "the handshake was not signed by " + quote(signer.name()) + ", or was altered"};
  }

  void require_mode(const Handshake& handshake, Role self, Sign theirs) const {
    if (theirs == sign_) return;
    const auto spelled = [](Sign sign) { return sign == Sign::once ? "once" : "each"; };
    throw Error(Code::wrong_provider, "the policy of " +
                                          quote(principal_at(handshake, self).name()) +
                                          " is 'sign: " + spelled(sign_) + "', but that of " +
                                          quote(principal_at(handshake, other_end(self)).name()) +
                                          " is 'sign: " + spelled(theirs) + "'");
  }

  CertifiedKeys keys_;
  Sign sign_;
};

}  // namespace

std::shared_ptr<const KeyProvider> make_signature_provider(const KeystoreContents& contents,
                                                           Sign sign) {
  return std::make_shared<SignatureProvider>(contents, sign);
}

}  // namespace vouch::detail
