#include "tests/core/rig/journey.hpp"

#include "core/src/store/memory_store.hpp"
#include "tests/core/rig/late_store.hpp"
#include "tests/core/rig/raw_caller.hpp"

namespace vouch::test {

Journey::Journey(const Path& path, const Fleet& fleet, std::uint64_t seed) : world(seed) {
  Keystore alice(Principal("Alice"));
  Keystore bob(Principal("Bob"));
  ToyProvider::install(alice);
  ToyProvider::install(bob);

  Internet::Replicas replicas;
  std::shared_ptr<ContextStore> store;
  for (std::size_t i = 0; i < fleet.replicas; ++i) {
    if (!store || !fleet.share_a_store)
      store = std::make_shared<MemoryStore>(fleet.limits, world.dice);
    const auto shared = std::make_shared<ServerShared>();
    shared->keys = bob;
    shared->limits = fleet.limits;
    shared->store =
        fleet.read_probes
            ? store
            : make_late_store(world, store, {.delay = [] { return 0s; }, .surveys = false});
    const auto replica = replicas.emplace_back(TestServer::start(world, shared));
    replica->handler = [this, &on = *replica](const CallHandle& call) { handle(on, call); };
  }

  const SessionConfig config{alice, bob.principal(), "Bank",
                             path.http ? Envelope::json : Envelope::binary};
  net = std::make_shared<Internet>(world, path, config, std::move(replicas));
  net->on_frame = [this](Role to, ByteView frame) { return note(to, frame); };
  net->on_finished = [this](const ClientCall& call, const Result<ByteView>& result) {
    open_.erase(call.id);
    Trip& trip = trips.at(call.id);
    trip.took = world.now() - trip.started;
    if (result) {
      trip.ending = result.value().size() == trip.down ? "ok" : "a wrong result";
      return;
    }
    const Error& error = result.error();
    trip.ending =
        std::string(to_string(error.code())) + ", " + std::string(to_string(error.outcome()));
    trip.message = error.message();
  };
}

Journey::Trip& Journey::start(const Job& job) {
  auto call = std::make_unique<ClientCall>();
  call->id = trips.size();
  call->level = job.level;
  call->idempotent = job.idempotent;
  call->deadline = world.now() + job.timeout;
  call->payload.put_u64(call->id);
  call->payload.put(Bytes(job.up));
  open_[call->id] = call.get();
  Trip& trip = trips.emplace_back(Trip{job, world.now()});
  net->session.start(std::move(call), world.now());
  net->session.advance(world.now());
  return trip;
}

Journey::Trip& Journey::finish(Trip& trip) {
  while (!trip.took) {
    if (world.now() > trip.started + trip.timeout + 1s)
      throw std::logic_error("a call never ended");
    world.run_for(100ms);
  }
  return trip;
}

void Journey::cancel(const Trip& trip) {
  const auto is_it = [&](const Trip& each) { return &each == &trip; };
  net->session.cancel(std::ranges::find_if(trips, is_it) - trips.begin());
}

void Journey::handle(TestServer& replica, const CallHandle& call) {
  Trip& trip = trips.at(Reader(call->payload(), "the arguments").u64());
  ++trip.runs;
  call->mark_started();
  const auto reply = [call, &trip] { call->reply(Buffer(Bytes(trip.down))); };
  if (trip.work == Duration::zero()) return reply();
  call->on_cancel = [&trip] { trip.stopped = true; };
  replica.later(trip.work, reply);
}

bool Journey::note(Role to, ByteView frame) {
  const std::uint64_t number = frame_number(frame);
  if (to == Role::owner && !by_number_.contains(number)) {
    const auto found = std::ranges::find(
        open_, number, [](const auto& each) { return each.second->attempt.header.seq; });
    by_number_[number] = found == open_.end() ? nullptr : &trips.at(found->first);
    if (found != open_.end() && !found->second->idempotent) open_.erase(found);
  }
  Trip* const trip = by_number_.at(number);
  if (trip == nullptr) {
    if (to == Role::owner) ++(type_of(frame) == MessageType::hello ? hellos : errands);
    return true;
  }
  if (type_of(frame) != MessageType::refusal)
    ++(to == Role::owner ? trip->requests : trip->replies);
  return !swallows || !swallows(to, *trip);
}

}  // namespace vouch::test
