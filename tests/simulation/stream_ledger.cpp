#include "tests/simulation/stream_ledger.hpp"

namespace vouch::test {

StreamLedger::StreamLedger(World& world, Auditor& auditor, StreamPlan given)
    : plan(std::move(given)), world_(world), auditor_(auditor) {
  if (plan.shape.caller_writes) up_ = some_items("up", plan.owners_window);
  if (plan.shape.owner_writes) down_ = some_items("down", plan.callers_window);
}

std::string StreamLedger::word() const {
  return std::string(plan.level == Level::auth_enc ? secret_word : "public");
}

StreamLedger::Way StreamLedger::some_items(const char* way, std::size_t window) {
  Dice& dice = world_.dice;
  Way made;
  for (std::size_t left = dice.below(24); left > 0; --left) {
    const std::size_t padding = dice.below(dice.one_in(16)  ? 2 * window
                                           : dice.one_in(2) ? 2000
                                                            : 9);
    made.items.push_back(request() + way + std::to_string(left) + std::string(padding, '.'));
  }
  return made;
}

void StreamLedger::demand(bool holds, const std::string& otherwise) const {
  if (holds || plan.level == Level::none) return;
  // A machine would turn an exception into a refusal.
  world_.after(0s, [what = "stream " + std::to_string(plan.id) + " " + otherwise] {
    throw std::logic_error(what);
  });
}

void StreamLedger::open(TestSwitchboard& board) {
  caller_ = board.open(
      request(), plan.level, [this](CallerActor& /*actor*/) { on_opened(); }, plan.shape);
  caller_->on_change = [this] { on_change(); };
  if (!world_.dice.one_in(24)) return;
  excused = true;
  world_.after(world_.dice.up_to(10ms), [this] { caller_->stream.cancel_opening(); });
}

void StreamLedger::on_opened() {
  const Result<void>& opening = *caller_->opening;
  const Outcome outcome = opening ? Outcome::executed : opening.error().outcome();
  auditor_.count("streams: opening " + std::string(opening ? "succeeded" : to_string(outcome)));
  demand(outcome != Outcome::executed || owner_, "is said to have started, but did not");
  said_not_executed_ = outcome == Outcome::not_executed;
  demand(!said_not_executed_ || !owner_, "is said not to have started, but did");
  if (!opening) return;
  if (plan.shape.caller_writes) play(caller_, up_, 0);
  keep_reading(caller_);
  if (plan.ending != StreamPlan::Ending::caller_drops) return;
  world_.after(world_.dice.up_to(300ms), [this] {
    caller_->stop();
    static_cast<void>(caller_->stream.drop());
  });
}

void StreamLedger::handle(const CallHandle& call, const Principal& owner) {
  demand(!owner_, "started twice");
  demand(!said_not_executed_, "started after its caller was told that it never would");
  demand(call->caller() == plan.caller && owner == plan.owner && call->service() == plan.service &&
             call->level() == plan.level,
         "was opened by or at another");
  if (owner_) return call->fail(Code::already_exists, "it has started before");
  owner_ = OwnerActor::start(world_, call);
  owner_->on_change = [this] { on_change(); };
  call->on_cancel = [this] {
    // Like any handler, it may return as if nothing had happened.
    world_.after(world_.dice.up_to(1s), [this] {
      if (owner_->call) owner_->finish();
    });
  };
  play(owner_, down_, 0);
  if (plan.shape.caller_writes) keep_reading(owner_);
}

void StreamLedger::play(const std::shared_ptr<Actor>& actor, const Way& way, std::size_t next) {
  Dice& dice = world_.dice;
  for (; next < way.items.size() && !dice.one_in(4); ++next) actor->write(way.items[next]);
  if (next < way.items.size()) {
    const Duration pause = dice.up_to(dice.one_in(12) ? 30s : 40ms);
    return world_.after(pause, [this, actor, &way, next] { play(actor, way, next); });
  }
  if (actor == caller_) return actor->finish();
  owner_wrote_all_ = true;
  on_change();
}

void StreamLedger::keep_reading(const std::shared_ptr<Actor>& actor) {
  Dice& dice = world_.dice;
  if (dice.one_in(8)) return actor->read();
  actor->read(dice.below(6));
  world_.after(dice.up_to(dice.one_in(12) ? 10s : 80ms), [this, actor] { keep_reading(actor); });
}

void StreamLedger::on_change() {
  if (!owner_) return;
  check(up_, *caller_, *owner_, plan.owners_window, caller_->finished);
  check(down_, *owner_, *caller_, plan.callers_window, owner_->returned_cleanly);
  if (!owner_->call || !owner_wrote_all_ || (plan.shape.caller_writes && !owner_->read_end)) return;
  if (plan.ending != StreamPlan::Ending::handler_throws) return owner_->finish();
  if (owner_->written == down_.items.size()) owner_->fail(Code::not_found, request());
}

void StreamLedger::check(Way& way, const Actor& writer, const Actor& reader, std::size_t window,
                         bool finished) {
  for (; way.checked < reader.got.size(); ++way.checked) {
    demand(way.checked < writer.written && reader.got[way.checked] == way.items[way.checked],
           "gave an item that is not the next that was written");
    auditor_.count("checked: items of streams");
  }
  if (reader.state() == "end") {
    demand(finished && reader.got.size() == way.items.size(), "ended cleanly with items missing");
  }
  demand(writer.end().delivered() <= reader.got.size(), "counts an unread item as delivered");
  demand(
      writer.written_bytes <= reader.got_bytes + window || writer.written <= reader.got.size() + 1,
      "holds more than its window");
}

void StreamLedger::lose_owner() {
  excused = true;
  if (owner_) owner_->fail(Code::internal, "the process has gone");
}

void StreamLedger::close_books() {
  demand(caller_->opening.has_value(), "never finished opening");
  demand(!owner_ || !owner_->call, "has a handler that never ended, and a caller that has read " +
                                       std::to_string(caller_->got.size()) + " of " +
                                       std::to_string(down_.items.size()) + " items and written " +
                                       std::to_string(caller_->written) + " of " +
                                       std::to_string(up_.items.size()));
  if (caller_->opening && *caller_->opening && plan.ending != StreamPlan::Ending::caller_drops) {
    const std::string state = caller_->state();
    auditor_.count("streams: " + std::string(state == "end" ? "ended cleanly" : "failed"));
    demand(state != "reading", "never ended");
    const bool throws = plan.ending == StreamPlan::Ending::handler_throws;
    if (!excused && state != "reading" && owner_) {
      demand(state == (throws ? "not_found" : "end") && caller_->got == down_.items &&
                 caller_->stream.delivered() == up_.items.size(),
             "did not outlast the network's faults: " +
                 (state == "end" ? state : caller_->read_end->error().message()));
    }
  }
  // Only at None, where the opponent may have changed the counts, is anything left to end.
  caller_->stop();
  static_cast<void>(caller_->stream.drop());
  if (owner_) owner_->fail(Code::cancelled, "the episode is over");
}

}  // namespace vouch::test
