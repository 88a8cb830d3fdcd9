// Alice follows her account through a stream, while Eve does what she can to it.
#include "cli/demo/relay.hpp"
#include "cli/demo/story.hpp"
#include "core/internal/record.hpp"
#include "core/internal/stream/steps.hpp"

namespace demo {
namespace {

namespace wire = vouch::detail;

/// Watch is an Auth method, so Eve can read its replies. Gives nothing if the frame has no batch.
std::optional<wire::stream::StepReply> batch_in(const vouch::Bytes& frame) {
  const auto read = wire::attempt([&] {
    const auto reply = std::get<wire::Reply>(wire::parse_frame(frame));
    return wire::stream::parse_step_reply(wire::split_auth_record(reply.record).contents.payload);
  });
  if (!read || !read.value().batch) return std::nullopt;
  return read.value();
}

/// The frame as it would be if its batch were empty and the last. Eve can only keep the old tag.
vouch::Bytes with_forged_end(const vouch::Bytes& frame, std::uint64_t items) {
  wire::stream::StepReply step = batch_in(frame).value();
  step.batch->data = {};
  step.batch->end = {items, {}, {}};
  const wire::Buffer payload = wire::stream::write_step_reply(step);
  auto reply = std::get<wire::Reply>(wire::parse_frame(frame));
  wire::ReadableRecord record = wire::split_auth_record(reply.record);
  record.contents.payload = payload.view();
  const wire::Buffer forged = wire::join_auth_record(record);
  reply.record = forged.view();
  return wire::make_frame(reply).to_bytes();
}

struct Attack {
  const char* name;
  Relay::Tap on_batch;
};

}  // namespace

vouch::Task<> watching(Stage& stage) {
  stage.scene("Alice follows her account through Eve, with a stream. Carol pays her 1 each time.");
  Relay eve(stage.executor, stage.address);
  const vouch::Client client(stage.executor, stage.alice);
  const auto bank = client.proxy<Bank>(eve.address(), stage.bob.principal());

  std::vector<Attack> attacks;
  attacks.push_back({"Eve cuts the connection", [](vouch::Bytes&) { return Relay::Verdict::cut; }});
  attacks.push_back({"Eve drops a batch", [](vouch::Bytes&) { return Relay::Verdict::drop; }});
  attacks.push_back({"Eve forges an end", [](vouch::Bytes& frame) {
                       frame = with_forged_end(frame, 3);
                       return Relay::Verdict::pass;
                     }});

  auto balances = co_await bank.watch(alices_account, 4);
  std::int64_t balance = (co_await balances.read()).value();
  stage.tell("Auth     Watch(12345, 4)", std::to_string(balance),
             balance == stage.ledger.balance(stage.alice.principal(), alices_account));
  for (const Attack& attack : attacks) {
    bool struck = false;
    eve.on_reply([&](vouch::Bytes& frame) {
      if (struck || !batch_in(frame)) return Relay::Verdict::pass;
      struck = true;
      return attack.on_batch(frame);
    });
    stage.ledger.transfer(stage.carol.principal(), carols_account, alices_account, 1);
    ++balance;
    const auto seen = co_await balances.read();
    stage.tell(attack.name, seen ? "Alice reads " + std::to_string(*seen) : "the stream ends early",
               struck && seen == balance);
    eve.on_reply(nullptr);
  }
  const auto more = co_await balances.read();
  stage.tell("Bob ends the stream", more ? "it goes on" : "a clean end: nothing is missing", !more);
}

}  // namespace demo
