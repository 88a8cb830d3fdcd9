#include "tests/simulation/site.hpp"

#include "envelopes/src/fault.hpp"
#include "tests/core/rig/late_store.hpp"

namespace vouch::test {
namespace {

/// Codes that a nested call might end with, and that could tempt a caller to try again.
constexpr std::array tempting_codes{Code::context_ended, Code::unavailable, Code::overloaded,
                                    Code::unknown_context, Code::result_gone};

}  // namespace

Site::Site(World& world, Auditor& auditor, Keystore keystore, const Limits& limits, bool slow)
    : keys(std::move(keystore)), world_(world), auditor_(auditor), limits_(limits), slow_(slow) {
  restart();
}

void Site::restart() {
  store = std::make_shared<MemoryStore>(limits_, world_.dice);
  shared = std::make_shared<ServerShared>();
  shared->keys = slow_ ? on_a_token(keys) : keys;
  const Lateness lateness{[this] { return world_.dice.up_to(3ms); },
                          [this] { return store_is_flaky && world_.dice.one_in(200); }};
  shared->store = slow_ ? make_late_store(world_, store, lateness) : store;
  shared->limits = limits_;
  shared->observer = &auditor_.correspondence;
  shared->cancel_elsewhere = [this](const ContextId& context, std::uint64_t seq) {
    for (const auto& loop : loops_) loop->machine.cancel(context, seq);
  };
  for (auto& loop : loops_) {
    if (loop) loop->crash();
    loop = TestServer::start(world_, shared);
    loop->handler = [this, &on = *loop](const CallHandle& call) {
      // The machine would turn an auditor's exception into a refusal.
      try {
        handle(on, call);
      } catch (...) {
        world_.after(0s, [thrown = std::current_exception()] { std::rethrow_exception(thrown); });
      }
    };
    loop->write_fault = [](Envelope envelope, const Failure& failure) {
      if (envelope == Envelope::binary) return Buffer();
      return fault_payload(envelope, {failure.code, failure.outcome, failure.message});
    };
  }
}

Duration Site::some_time() { return world_.dice.up_to(world_.dice.one_in(16) ? 6s : 30ms); }

void Site::handle(TestServer& loop, const CallHandle& call) {
  const std::uint64_t id = auditor_.dispatched(*call, owner());
  if (id == 0) return call->fail(Code::invalid_argument, "what?");
  const std::uint64_t way = auditor_.must_succeed(id) ? 31 : world_.dice.below(32);
  if (way == 0) return call->fail(world_.dice.pick(tempting_codes), auditor_.words(id));
  if (way < 3) {
    // It waits in a queue, as a blocking handler does.
    return loop.later(some_time(), [this, call, id] {
      if (const auto why = call->cancelled()) return call->fail(*why, "it never started");
      start(*call, id);
      finish(*call, id);
    });
  }
  start(*call, id);
  if (way < 8) return loop.later(some_time(), [this, call, id] { finish(*call, id); });
  finish(*call, id);
}

void Site::start(ServerCall& call, std::uint64_t id) {
  auditor_.handler_started(id, call.level());
  call.mark_started();
}

void Site::finish(ServerCall& call, std::uint64_t id) {
  if (const auto why = call.cancelled()) return call.fail(*why, auditor_.words(id));
  if (!auditor_.must_succeed(id) && world_.dice.one_in(32)) {
    return call.fail(world_.dice.pick(tempting_codes), auditor_.words(id));
  }
  call.reply(Buffer(bytes_of(auditor_.result(id))));
}

}  // namespace vouch::test
