// A request whose context this loop does not hold: it is in the store, or the request opens it.
#include "core/internal/server/server_machine.hpp"
#include "core/internal/transcript.hpp"
#include "core/src/server/sealed_challenge.hpp"

namespace vouch::detail {
namespace {

Error unknown_context(const std::string& what) {
  return {Code::unknown_context,
          "this server does not know the " + what +
              ": it has expired, the server has restarted, or replicas without a shared store "
              "stand behind a balancer that is not sticky"};
}

}  // namespace

struct ServerMachine::Opening {
  Opening(ServerMachine& machine, std::shared_ptr<Peer> peer, ByteView bytes, const Route& stated)
      : host_(machine.host_.shared_from_this()),
        peer_(std::move(peer)),
        frame(machine.shared_, *peer_, bytes),
        request(std::get<Request>(parse_frame(frame.view()))),
        header_(request.header),
        names{std::string(stated.service), std::string(stated.caller), std::string(stated.owner)},
        route{stated.envelope, names[0], names[1], names[2]} {}

  std::shared_ptr<Host> host_;
  std::shared_ptr<Peer> peer_;
  UnverifiedFrame frame;
  Request request;
  RecordHeader header_;
  std::array<std::string, 3> names;
  Route route;

  ChallengeState state;
  Digest h2{};
  std::deque<RecentKeyring> untried;
  std::optional<Error> first_failure;
};

std::shared_ptr<ServerContext> ServerMachine::make_context(
    std::shared_ptr<const ContextRecord> record) {
  auto context = std::make_shared<ServerContext>(std::move(record), shared_->keys->principal(),
                                                 Role::owner, host_.random());
  context->loaded = host_.now();
  return context;
}

void ServerMachine::load_context(ByteView frame, const std::shared_ptr<Peer>& peer,
                                 const Route& route) {
  if (!shared_->keys) throw unknown_context("context");
  const auto opening = std::make_shared<Opening>(*this, peer, frame, route);
  const auto found = [this](const std::shared_ptr<Opening>& from, auto& stored) {
    if (!stored) return unseal(from);
    const auto context = make_context(stored->record());
    context->stored = std::move(stored);
    const auto call =
        verify(context, from->header_, writable_tail(from->frame.writable(), from->request.record),
               from->peer_, from->route);
    if (!call) throw forged();
    call->kept_payload_ = from->frame.part(call->payload_);
    contexts_.emplace(from->header_.context, context);
    claim(call);
  };
  store().find(opening->header_.context, resume<std::shared_ptr<StoredContext>>(opening, found));
}

void ServerMachine::unseal(const std::shared_ptr<Opening>& opening) {
  if (opening->request.challenge.empty()) throw unknown_context("context");
  check_provider_field(opening->request.opening);
  const auto with_key = [this](const std::shared_ptr<Opening>& from, const Secret& key) {
    if (key.empty()) throw unknown_context("challenge");
    auto state = open_challenge(from->request.challenge, key, shared_->keys->principal());
    // Rule 2: only the id inside the challenge names a context.
    if (!state || state->context != from->header_.context) throw forged();
    if (!budget_.admit_opening(host_.now())) {
      throw Error(Code::overloaded, "the server has too many handshakes");
    }
    from->state = std::move(*state);
    from->h2 = second_hash(from->state.h1, from->request.challenge);
    current_keyring();
    from->untried = keyrings_;
    const Time start = host_.now();
    try_keyring(from);
    budget_.spend(host_.now() - start);
  };
  store().sealing_key(sealing_key_id(opening->request.challenge), host_.now(),
                      resume<Secret>(opening, with_key));
}

void ServerMachine::try_keyring(const std::shared_ptr<Opening>& opening) {
  std::shared_ptr<const KeyProvider> provider;
  while (!provider && !opening->untried.empty()) {
    const auto keyring = std::move(opening->untried.front().keyring);
    opening->untried.pop_front();
    auto named = attempt([&] { return keyring->provider(opening->state.caller, Role::owner); });
    if (named && named.value()->name() == opening->state.provider) provider = named.value();
  }
  if (!provider) {
    return refuse(*opening->peer_, opening->header_.seq, opening->first_failure.value_or(forged()));
  }
  run_step(
      host_, provider->may_block(),
      [opening, provider, owner = shared_->keys->principal()] {
        const ChallengeState& state = opening->state;
        const Handshake handshake{state.caller, owner, state.service, opening->host_->wall_time(),
                                  opening->host_->random()};
        return provider->accept(handshake, state.provider_state, state.credential,
                                opening->request.opening, opening->h2);
      },
      [this, opening](const Result<Secret>& secret) {
        if (secret) {
          return or_refuse(*opening->peer_, opening->header_.seq,
                           [&] { try_secret(opening, secret.value()); });
        }
        if (!opening->first_failure) opening->first_failure = secret.error();
        try_keyring(opening);
      });
}

void ServerMachine::try_secret(const std::shared_ptr<Opening>& opening,
                               const Secret& from_provider) {
  const ChallengeState& state = opening->state;
  auto record = std::make_shared<const ContextRecord>(
      ContextRecord{state.context, state.caller, state.service, state.provider, state.credential,
                    opening->h2, derive_root(opening->h2, state.ephemeral_secret, from_provider)});
  // A failed check spoils it for the next keyring.
  const ByteView given = opening->request.record;
  SharedBytes checked = opening->untried.empty() ? opening->frame.part(given) : Buffer(given);
  const auto call = verify(make_context(record), opening->header_, checked.writable(),
                           opening->peer_, opening->route);
  if (!call) return try_keyring(opening);
  call->kept_payload_ = checked.part(call->payload_);
  create_context(call, *opening, std::move(record));
}

void ServerMachine::create_context(const std::shared_ptr<ServerCall>& call, const Opening& opening,
                                   std::shared_ptr<const ContextRecord> record) {
  const auto created = [this](const std::shared_ptr<ServerCall>& from, auto& stored) {
    from->count_waiting(0);
    // Another opening of the same challenge may have come first, with other keys.
    if (stored->record()->root != from->context_->record().root) throw forged();
    from->context_->stored = std::move(stored);
    contexts_.emplace(from->header_.context, from->context_);
    claim(from);
  };
  // A provider's answer may have been on its way when the process forked.
  if (shared_->is_copy && shared_->is_copy()) throw Error(Code::unavailable, "the server forked");
  check_room_to_wait(*call);
  call->wait_for_store();
  store().create(std::move(record), opening.state.expiry, host_.now(),
                 resume<std::shared_ptr<StoredContext>>(call, created));
}

}  // namespace vouch::detail
