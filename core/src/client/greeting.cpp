#include "core/src/client/greeting.hpp"

#include "core/internal/transcript.hpp"

namespace vouch::detail {

Greeting::Greeting(const SessionConfig& config, std::uint64_t number)
    : generation_(config.keys->generation()),
      provider_(config.keys->current()->provider(config.owner, Role::caller)),
      caller_(config.keys->principal()),
      owner_(config.owner),
      service_(config.service),
      number_(number) {}

Buffer Greeting::make_hello(Host& host) {
  const Bytes offer = provider_->offer(handshake(host));
  check_provider_field(offer);
  ephemeral_ = generate_x25519(host.random());
  hello_frame_ = make_frame(Hello{number_, provider_->name(), caller_.name(), owner_.name(),
                                  service_, serialize_public_key(*ephemeral_), offer});
  return hello_frame_;
}

Greeting::Opened Greeting::open(Host& host, ByteView challenge_frame) const {
  const Hello hello = std::get<Hello>(parse_frame(hello_frame_.view()));
  const Challenge challenge = std::get<Challenge>(parse_frame(challenge_frame));
  const Answer answer = parse_answer(challenge.answer);
  check_provider_field(answer.from_provider);
  check_provider_field(challenge.evidence);
  const Digest h2 =
      second_hash(first_hash(hello, challenge.to_ephemeral, challenge.answer), challenge.sealed);
  KeyProvider::Opening opened =
      provider_->open(handshake(host), hello.offer, answer.from_provider, challenge.evidence, h2);
  check_provider_field(opened.opening);

  auto context = std::make_shared<ClientContext>(
      std::make_shared<const ContextRecord>(ContextRecord{
          answer.context, caller_, service_, std::string(hello.provider),
          std::move(opened.credential), h2,
          derive_root(h2, decapsulate(*ephemeral_, challenge.to_ephemeral), opened.secret)}),
      owner_, Role::caller, host.random());
  context->challenge = to_bytes(challenge.sealed);
  context->opening = std::move(opened.opening);
  context->max_message_size = answer.max_message_size;
  context->renew_at = host.now() + Duration(answer.context_lifetime) / 10 * 9;
  return {std::move(context), answer.challenge_lifetime};
}

}  // namespace vouch::detail
