#include "tests/core/rig/scene.hpp"

namespace vouch::test {

Scene::Scene(Setup setup)
    : Scene(Keystore(Principal("Alice")), Keystore(Principal("Bob")), std::move(setup)) {
  alice_toy = ToyProvider::install(alice);
  bob_toy = ToyProvider::install(bob);
}

Scene::Scene(Keystore caller, Keystore owner, Setup setup)
    : alice(std::move(caller)), bob(std::move(owner)), setup_(std::move(setup)) {
  restart();
  link = make_peer([this](ByteView frame) {
    world.after(0s, [this, bytes = answered.emplace_back(to_bytes(frame))]() mutable {
      if (!to_alice || to_alice(bytes)) give_alice(bytes);
    });
  });
  client =
      std::make_shared<TestClient>(world, SessionConfig{.keys = alice,
                                                        .owner = Principal(setup_.owner),
                                                        .service = setup_.service,
                                                        .context_per_call = setup_.context_per_call,
                                                        .observer = &correspondence});
  client->on_send = [this](WireId /*wire*/, ByteView frame) {
    world.after(0s, [this, bytes = sent.emplace_back(to_bytes(frame))]() mutable {
      if (!to_bob || to_bob(bytes)) server->machine.receive(bytes, link);
    });
  };
  client->on_finished = [this](const ClientCall& call, Result<std::string> result) {
    if (!endings.emplace(call.id, std::move(result)).second) {
      correspondence.violations.emplace_back("a call ended twice");
    }
  };
}

void Scene::restart() {
  if (server) server->crash();
  store = std::make_shared<MemoryStore>(setup_.limits, world.dice);
  shared = std::make_shared<ServerShared>();
  shared->keys = bob;
  shared->store = setup_.lateness ? make_late_store(world, store, *setup_.lateness) : store;
  shared->limits = setup_.limits;
  shared->observer = &correspondence;
  new_loop();
}

void Scene::new_loop() {
  server = TestServer::start(world, shared);
  server->handler = [this](const CallHandle& call) {
    call->mark_started();
    const std::string& payload = runs.emplace_back(text_of(call->payload()));
    if (payload.starts_with("slow")) return held.push_back(call);
    call->reply(Buffer(bytes_of("re: " + payload)));
  };
}

std::uint64_t Scene::start(std::string_view payload, const CallOptions& options) {
  client->start(++calls_, payload, options);
  world.settle();
  return calls_;
}

std::string Scene::wait(std::uint64_t id) {
  const Time give_up = world.now() + 10min;
  world.settle();
  while (!endings.contains(id) && world.now() < give_up) world.run_for(10ms);
  return ending(id);
}

std::string Scene::ending(std::uint64_t id) const {
  const auto found = endings.find(id);
  if (found == endings.end()) return "pending";
  if (found->second) return found->second.value();
  const Error& error = found->second.error();
  return std::string(to_string(error.code())) + ", " + std::string(to_string(error.outcome()));
}

void Scene::give_alice(Bytes& frame) {
  client->session.receive(client->wire_of(frame_number(frame)), frame, world.now());
  client->session.advance(world.now());
}

void Scene::tell(Bytes frame) {
  give_alice(frame);
  world.settle();
}

Bytes Scene::ask(Bytes frame, const Route& route) {
  const auto answer = std::make_shared<Bytes>();
  server->machine.receive(frame, make_peer([answer](ByteView got) { *answer = to_bytes(got); }),
                          route);
  world.settle();
  return *answer;
}

RawCaller Scene::greeted() {
  RawCaller raw(world, alice, bob.principal());
  raw.take_challenge(ask(raw.hello()));
  return raw;
}

std::shared_ptr<StoredContext> Scene::stored(const ContextId& id) const {
  std::shared_ptr<StoredContext> context;
  store->find(id, [&](const auto& found) { context = found.value(); });
  return context;
}

std::size_t Scene::sent_of(MessageType type) const {
  return std::ranges::count(sent, type, [](const Bytes& frame) { return type_of(frame); });
}

}  // namespace vouch::test
