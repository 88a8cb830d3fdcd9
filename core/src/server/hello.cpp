// Messages 1 and 2. All that the owner learns leaves again inside the sealed challenge.
#include "core/internal/crypto/kem.hpp"
#include "core/internal/server/server_machine.hpp"
#include "core/internal/transcript.hpp"
#include "core/src/server/sealed_challenge.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {

struct ServerMachine::Greeting {
  Greeting(ServerMachine& machine, std::shared_ptr<Peer> peer, ByteView bytes)
      : host_(machine.host_.shared_from_this()),
        peer_(std::move(peer)),
        header_{frame_number(bytes)},
        frame(machine.shared_, *peer_, bytes),
        owner(machine.shared_->keys->principal()),
        limits(machine.shared_->limits) {}

  std::shared_ptr<Host> host_;
  std::shared_ptr<Peer> peer_;
  RecordHeader header_;  // only its number
  UnverifiedFrame frame;
  Principal caller;
  Principal owner;
  std::shared_ptr<const KeyProvider> provider;
  Limits limits;

  /// Touches nothing that the loop owns, so it may run off the loop.
  Buffer answer(const ChallengeTerms& terms) const {
    const Hello hello = std::get<Hello>(parse_frame(frame.view()));
    Random& random = host_->random();
    const Handshake handshake{caller, owner, hello.service, host_->wall_time(), random};

    check_provider_field(hello.offer);
    KeyProvider::Answer answered = provider->answer(handshake, hello.offer);
    check_provider_field(answered.answer);
    check_provider_field(answered.credential);
    check_provider_field(answered.state.view());
    Encapsulation ephemeral = encapsulate(*x25519_public_key(hello.ephemeral), random);

    ContextId id;
    random.fill(id);
    const Buffer answer = write_answer(
        {id, challenge_lifetime, limits.context_lifetime, limits.message_size, answered.answer});
    const ChallengeState state{id,
                               terms.expiry,
                               std::string(hello.provider),
                               caller,
                               std::string(hello.service),
                               first_hash(hello, ephemeral.encapsulated, answer.view()),
                               std::move(answered.credential),
                               std::move(ephemeral.secret),
                               std::move(answered.state)};
    const Bytes sealed = seal_challenge(state, terms, owner, random);
    const Bytes evidence =
        provider->evidence(handshake, state.provider_state, second_hash(state.h1, sealed));
    check_provider_field(evidence);
    return make_frame(
        Challenge{hello.number, ephemeral.encapsulated, answer.view(), sealed, evidence});
  }
};

void ServerMachine::on_hello(const Hello& hello, ByteView frame,
                             const std::shared_ptr<Peer>& peer) {
  if (!budget_.admit_hello(host_.now())) {
    return refuse(*peer, hello.number, Error(Code::overloaded, "the server has too many hellos"));
  }
  if (shared_->draining) throw Error(Code::unavailable, "the server is shutting down");
  if (!shared_->keys) throw Error(Code::wrong_provider, "this server has no keys");

  const Principal& owner = shared_->keys->principal();
  if (hello.owner != owner.name()) {
    throw Error(Code::wrong_owner,
                "the owner here is " + quote(owner.name()) + ", not " + quote(hello.owner));
  }
  if (!dispatcher_.serves(hello.service)) {
    throw Error(Code::unknown_service, "there is no service " + quote(hello.service) + " here");
  }
  Principal caller(hello.caller);
  auto provider = current_keyring()->provider(caller, Role::owner);
  if (provider->name() != hello.provider) {
    throw Error(Code::wrong_provider, quote(owner.name()) + " takes calls from " +
                                          quote(caller.name()) + " by the provider " +
                                          quote(provider->name()) + ", not " +
                                          quote(hello.provider));
  }

  const auto greeting = std::make_shared<Greeting>(*this, peer, frame);
  greeting->caller = std::move(caller);
  greeting->provider = std::move(provider);
  store().terms(greeting->caller, host_.now(),
                resume<ChallengeTerms>(greeting, [this](const auto& from, auto& terms) {
                  challenge(from, std::move(terms));
                }));
}

void ServerMachine::challenge(const std::shared_ptr<Greeting>& greeting, ChallengeTerms terms) {
  const bool blocks = greeting->provider->may_block();
  if (blocks && blocked_hellos_ >= max_blocked_hellos) {
    throw Error(Code::overloaded, "the server has too many hellos waiting for its key");
  }
  if (blocks) ++blocked_hellos_;
  const Time start = host_.now();
  run_step(
      host_, blocks, [greeting, terms = std::move(terms)] { return greeting->answer(terms); },
      [this, greeting, blocks](const Result<Buffer>& frame) {
        if (blocks) --blocked_hellos_;
        if (!frame) return refuse(*greeting->peer_, greeting->header_.seq, frame.error());
        greeting->peer_->send(frame.value().view());
      });
  budget_.spend(host_.now() - start);
}

}  // namespace vouch::detail
