// The providers' fields. The input edits one field of an honest handshake, which must then fail.
#include "core/internal/crypto/hash.hpp"
#include "tests/core/rig/repeatable.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/support/principals.hpp"

namespace vouch::test {
namespace {

/// An honest handshake, which is made once, since most of its steps are slow.
struct HonestRun {
  explicit HonestRun(Keying keying) {
    const Repeatable repeatable(world, 1);
    const Principals keys(keying);
    caller = std::shared_ptr<KeySource>(keys.alice)->current()->provider(bob, Role::caller);
    owner = std::shared_ptr<KeySource>(keys.bob)->current()->provider(alice, Role::owner);
    offer = caller->offer(handshake());
    answer = owner->answer(handshake(), offer);
    evidence = owner->evidence(handshake(), answer.state, h2);
    opening = caller->open(handshake(), offer, answer.answer, evidence, h2);
    signer = owner->signer(handshake(), Role::owner, answer.credential);
    if (signer) signature = caller->signer(handshake(), Role::caller, opening.credential)->sign(h2);
  }

  Handshake handshake() { return {alice, bob, "Bank", world.wall_time(), world.dice}; }

  World world;
  Principal alice{"Alice"};
  Principal bob{"Bob"};
  Digest h2{};
  std::shared_ptr<const KeyProvider> caller;
  std::shared_ptr<const KeyProvider> owner;
  std::shared_ptr<const MessageSigner> signer;
  Bytes offer;
  KeyProvider::Answer answer;
  Bytes evidence;
  KeyProvider::Opening opening;
  Bytes signature;
};

}  // namespace

void fuzz_providers(ByteView bytes) {
  static std::array<HonestRun, 4> runs{HonestRun(all_keyings[0]), HonestRun(all_keyings[1]),
                                       HonestRun(all_keyings[2]), HonestRun(all_keyings[3])};
  Choices in(bytes);
  HonestRun& run = runs.at(in.below(runs.size()));
  const Handshake handshake = run.handshake();
  const std::size_t which = in.below(5);
  const Bytes& honest = *std::array{&run.offer, &run.answer.answer, &run.evidence,
                                    &run.opening.opening, &run.signature}[which];
  Bytes field = honest;
  while (!in.done() && field.size() < KeyProvider::max_field_size - 255) in.splice(field);
  const bool altered = field != honest;

  // An altered offer or answer may pass here. It changes h2, and so the context's keys.
  bool passed = accepts([&] {
    if (which == 0) {
      const auto answer = run.owner->answer(handshake, field);
      run.owner->recheck(handshake, Role::owner, answer.credential);
    } else if (which == 1) {
      const auto opening = run.caller->open(handshake, run.offer, field, run.evidence, run.h2);
      run.caller->recheck(handshake, Role::caller, opening.credential);
    } else if (which == 2) {
      run.caller->open(handshake, run.offer, run.answer.answer, field, run.h2);
    } else if (which == 3) {
      const Secret secret =
          run.owner->accept(handshake, run.answer.state, run.answer.credential, field, run.h2);
      if (secret != run.opening.secret) throw Error(Code::wrong_key, "the secrets differ");
    }
  });
  if (which == 4) passed = run.signer ? run.signer->verify(run.h2, field) : !altered;
  require(altered || passed, "an honest field passes");
  require(!altered || !passed || which < 2, "an altered proof fails");
}

}  // namespace vouch::test
