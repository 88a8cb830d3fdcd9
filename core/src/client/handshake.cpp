// Getting a context that calls can be sent in, and letting go of it.
#include "core/internal/client/session.hpp"
#include "core/internal/crypto/kem.hpp"
#include "core/internal/transcript.hpp"

namespace vouch::detail {
namespace {

/// A ping lasts only while calls wait for it, but it needs a deadline all the same.
constexpr std::chrono::seconds ping_timeout{60};

bool may_pass(Code code) { return code == Code::overloaded || code == Code::unavailable; }

}  // namespace

struct Session::Greeting {
  // The provider's steps use these. They may run off the loop, one after the other.
  std::shared_ptr<const KeyProvider> provider;
  Principal caller;
  Principal owner;
  std::string service;
  Key ephemeral;
  Buffer hello_frame;

  std::uint64_t generation = 0;  // of the keys that the provider came from
  std::uint64_t number = 0;
  Resend resend;
  Time started;
  bool awaits_challenge = false;

  Buffer make_hello(Host& host) {
    const Bytes offer = provider->offer(handshake(host));
    check_provider_field(offer);
    ephemeral = generate_x25519(host.random());
    return make_frame(Hello{number, provider->name(), caller.name(), owner.name(), service,
                            serialize_public_key(*ephemeral), offer});
  }

  std::shared_ptr<ClientContext> open(Host& host, ByteView frame) const {
    const Hello hello = std::get<Hello>(parse_frame(hello_frame.view()));
    const Challenge challenge = std::get<Challenge>(parse_frame(frame));
    const Answer answer = parse_answer(challenge.answer);
    check_provider_field(answer.from_provider);
    check_provider_field(challenge.evidence);
    const Digest h2 =
        second_hash(first_hash(hello, challenge.to_ephemeral, challenge.answer), challenge.sealed);
    KeyProvider::Opening opened =
        provider->open(handshake(host), hello.offer, answer.from_provider, challenge.evidence, h2);
    check_provider_field(opened.opening);

    auto context = std::make_shared<ClientContext>(
        std::make_shared<const ContextRecord>(ContextRecord{
            answer.context, caller, service, std::string(hello.provider),
            std::move(opened.credential), h2,
            derive_root(h2, decapsulate(*ephemeral, challenge.to_ephemeral), opened.secret)}),
        owner, Role::caller, host.random());
    context->challenge = to_bytes(challenge.sealed);
    context->opening = std::move(opened.opening);
    context->max_message_size = answer.max_message_size;
    context->renew_at = host.now() + Duration(answer.context_lifetime) / 10 * 9;
    context->confirm_at = started + Duration(answer.challenge_lifetime) / 2;
    return context;
  }

  Handshake handshake(Host& host) const {
    return {caller, owner, service, host.wall_time(), host.random()};
  }
};

bool Session::context_ready(Time now) {
  if (context_ && (now >= context_->renew_at || !context_->trusted(*config_.keys, host_) ||
                   context_->keys().usage() >= RecordKeys::usage_limit)) {
    retire(*context_);
  }
  if (!context_) {
    // A greeting may have outlived the call that began it, and the wake-up for its resending.
    greeting_ ? alarm_.no_later_than(greeting_->resend.at) : greet();
    return false;
  }
  if (now < context_->confirm_at) return true;
  // The owner may have lost the context. Finding that out with a call would make it `unknown`.
  if (ping_ == 0) {
    ping_ =
        launch_control(RequestKind::ping, waiting_.front()->level, 0, context_, now + ping_timeout);
  }
  return false;
}

void Session::greet() {
  const std::uint64_t generation = config_.keys->generation();
  auto provider =
      attempt([&] { return config_.keys->current()->provider(config_.owner, Role::caller); });
  if (!provider) return fail_waiting(waiting_, provider.error());

  const auto greeting = greeting_ = std::make_shared<Greeting>();
  greeting->provider = std::move(provider.value());
  greeting->caller = config_.keys->principal();
  greeting->owner = config_.owner;
  greeting->service = config_.service;
  greeting->generation = generation;
  greeting->number = next_number_++;
  done_.add({greeting->number, next_number_});

  run_step(
      host_, greeting->provider->may_block(),
      [this, greeting] { return greeting->make_hello(host_); },
      [this, greeting](Result<Buffer> hello) {
        if (greeting != greeting_) return;
        if (!hello) return fail_greeting(hello.error());
        greeting->hello_frame = std::move(hello.value());
        greeting->awaits_challenge = true;
        greeting->started = host_.now();
        transmit(greeting->hello_frame.view(), greeting->resend, greeting->started);
      });
}

void Session::on_challenge(const Challenge& challenge, ByteView frame) {
  if (!greeting_ || !greeting_->awaits_challenge || challenge.number != greeting_->number) return;
  greeting_->awaits_challenge = false;
  greeting_->resend.at = never;
  run_step(
      host_, greeting_->provider->may_block(),
      [this, greeting = greeting_, copy = Buffer(frame)] {
        return greeting->open(host_, copy.view());
      },
      [this, greeting = greeting_](Result<std::shared_ptr<ClientContext>> opened) {
        if (greeting != greeting_) return;
        if (!opened) return fail_greeting(opened.error());
        adopt(std::move(opened.value()));
      });
}

void Session::adopt(std::shared_ptr<ClientContext> context) {
  if (context->trusted(*config_.keys, host_)) {
    context_ = std::move(context);
  } else if (greeting_->generation == config_.keys->generation()) {
    return fail_greeting(context->distrust());
  }  // otherwise the keys changed during the handshake, and the next one will use the new ones
  greeting_.reset();
  pump(host_.now());
}

bool Session::awaits(std::uint64_t number) const {
  return in_flight(number) != nullptr || (greeting_ && greeting_->number == number);
}

bool Session::on_hello_refused(std::uint64_t number, const Error& error, Time now) {
  if (!greeting_ || number != greeting_->number) return false;
  if (!greeting_->awaits_challenge) return true;
  if (may_pass(error.code()) && retry_later(greeting_->resend, error.code(), now)) return true;
  if (greeting_->generation == config_.keys->generation()) fail_greeting(error);
  greeting_.reset();
  return true;
}

void Session::fail_greeting(const Error& error) {
  greeting_.reset();
  fail_waiting(waiting_, error, may_pass(error.code()));
}

void Session::tick_greeting(Time now) {
  if (waiting_.empty()) greeting_.reset();
  if (!greeting_) return;
  if (is_due(greeting_->resend, now)) {
    transmit(greeting_->hello_frame.view(), greeting_->resend, now);
  }
  alarm_.no_later_than(greeting_->resend.at);
}

void Session::on_ping_failed(const ClientContext& context, const Error& error) {
  if (may_pass(error.code())) return fail_waiting(waiting_, error, true);
  retire(context);
  // Each waiting call counts this as a try, or a broken server could keep them going round.
  for (CallPtr& call : waiting_) {
    if (++call->reseals > max_reseals) fail(std::move(call), error.code(), error.message());
  }
  std::erase(waiting_, nullptr);
}

void Session::retire(const ClientContext& context) {
  if (&context == context_.get()) close_if_unused(std::exchange(context_, nullptr));
}

void Session::close_if_unused(const std::shared_ptr<ClientContext>& context) {
  if (context->calls_in_flight > 0 || std::exchange(context->lost, true)) return;
  if (link_ != Link::up || !context->challenge.empty()) return;  // it will expire by itself
  // Nothing depends on the answer, so the close is sent once and forgotten.
  land(launch_control(RequestKind::close, context->last_level, 0, context, never));
}

}  // namespace vouch::detail
