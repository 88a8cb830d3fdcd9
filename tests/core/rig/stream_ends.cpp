#include "tests/core/rig/stream_ends.hpp"

namespace vouch::test {
namespace {

using stream::StreamEnd;

struct CallOfStream final : ClientCall {
  stream::StreamCallDone done;
};

class SessionCarrier final : public stream::Carrier {
 public:
  SessionCarrier(Session& session, Host& host, std::function<void()> on_close)
      : session_(session), host_(host), on_close_(std::move(on_close)) {}
  ~SessionCarrier() override {
    session_.close(Error(Code::cancelled, "the carrier was closed"));
    if (on_close_) on_close_();
  }

  std::uint64_t start(stream::StreamCall given, stream::StreamCallDone done) override {
    auto call = std::make_unique<CallOfStream>();
    const std::uint64_t id = ++calls_;
    call->id = id;
    call->control.kind = given.kind;
    call->level = given.level;
    call->deadline = given.deadline;
    call->payload = std::move(given.payload);
    call->done = std::move(done);
    session_.start(std::move(call), host_.now());
    session_.advance(host_.now());
    return id;
  }
  void cancel(std::uint64_t call) override { session_.cancel(call); }

 private:
  Session& session_;
  Host& host_;
  std::function<void()> on_close_;
  std::uint64_t calls_ = 0;
};

class LaterStep final : public stream::Waiter {
 public:
  LaterStep(World& world, std::function<void()> step) : world_(world), step_(std::move(step)) {}
  void wake() override { world_.after(0s, std::move(step_)); }

 private:
  World& world_;
  std::function<void()> step_;
};

}  // namespace

void serve_streams(TestServer& loop, const std::shared_ptr<ServerShared>& shared,
                   const std::shared_ptr<stream::StreamDirectory>& directory) {
  loop.machine.serve_streams(
      std::make_unique<stream::OwnerDesk>(loop, loop.machine, shared, loop, directory));
}

std::unique_ptr<stream::Carrier> carrier_over(Session& session, Host& host,
                                              std::function<void()> on_close) {
  return std::make_unique<SessionCarrier>(session, host, std::move(on_close));
}

void carried_call_ended(const ClientCall& call, const Result<ByteView>& result) {
  static_cast<const CallOfStream&>(call).done(result, call.attempt.context);
}

std::unique_ptr<stream::Carrier> carrier_over(TestClient& client, std::function<void()> on_close) {
  client.on_finished = [](const ClientCall& call, const Result<std::string>& result) {
    carried_call_ended(call, result ? Result<ByteView>(bytes_of(result.value())) : result.error());
  };
  return carrier_over(client.session, client, std::move(on_close));
}

void Actor::write(std::string item) {
  unwritten_.push_back(std::move(item));
  if (writing_ == Activity::idle) go_on_writing(StreamEnd::Try::first);
}

void Actor::finish() {
  finishing_ = true;
  if (writing_ == Activity::idle) go_on_writing(StreamEnd::Try::first);
}

void Actor::read(std::size_t count) {
  may_read_ += std::min(count, SIZE_MAX - may_read_);
  if (reading_ == Activity::idle) go_on_reading(StreamEnd::Try::first);
}

void Actor::go_on_writing(StreamEnd::Try attempt) {
  writing_ = Activity::waiting;
  while (!stopped_ && !write_error && !unwritten_.empty()) {
    Buffer item;
    item.put_field(unwritten_.front());
    const std::size_t size = item.size();
    const Result<bool> taken = detail::attempt([&] { return end_->write(attempt, item); });
    if (!taken) {
      write_error = taken.error();
    } else if (taken.value()) {
      unwritten_.pop_front();
      written_bytes += size;
      ++written;
    } else {
      const auto again = [weak = weak_from_this()] {
        if (const auto self = weak.lock()) self->go_on_writing(StreamEnd::Try::again);
      };
      return end_->wait(StreamEnd::Side::writing, std::make_unique<LaterStep>(world_, again));
    }
    attempt = StreamEnd::Try::first;
    changed();
  }
  writing_ = finishing_ ? Activity::done : Activity::idle;
  if (!finishing_ || stopped_) return;
  end_writing();
  changed();
}

void Actor::go_on_reading(StreamEnd::Try attempt) {
  reading_ = Activity::waiting;
  const auto keep = [](void* self, ByteView item, std::uint64_t /*number*/) {
    static_cast<Actor*>(self)->got.emplace_back(text_of(item));
    static_cast<Actor*>(self)->got_bytes += stream::item_head_size + item.size();
  };
  while (!stopped_ && !read_end && may_read_ > 0) {
    const auto result = detail::attempt([&] { return end_->read(attempt, {keep, this}); });
    if (!result) {
      read_end = result.error();
    } else if (result.value() == StreamEnd::Got::end) {
      read_end.emplace();
    } else if (result.value() == StreamEnd::Got::item) {
      --may_read_;
    } else {
      const auto again = [weak = weak_from_this()] {
        if (const auto self = weak.lock()) self->go_on_reading(StreamEnd::Try::again);
      };
      return end_->wait(StreamEnd::Side::reading, std::make_unique<LaterStep>(world_, again));
    }
    attempt = StreamEnd::Try::first;
    changed();
  }
  reading_ = read_end ? Activity::done : Activity::idle;
}

void Actor::changed() const {
  if (on_change) on_change();
}

std::string Actor::state() const {
  if (!read_end) return "reading";
  return *read_end ? "end" : std::string(to_string(read_end->error().code()));
}

void CallerActor::end_writing() {
  const Result<void> result = attempt([&] { stream.finish(); });
  finished = result.has_value();
  if (!result) write_error = result.error();
}

std::shared_ptr<OwnerActor> OwnerActor::start(World& world, const CallHandle& call) {
  auto actor = std::make_shared<OwnerActor>(world, call);
  call->mark_started();
  return actor;
}

void OwnerActor::fail(Code code, std::string_view message) {
  stop();
  if (const CallHandle ending = std::move(call)) ending->fail(code, message);
}

void OwnerActor::end_writing() {
  const Result<void> result = attempt([&] { call->reply({}); });
  if (!result) return fail(result.error().code(), result.error().message());
  returned_cleanly = true;
  stop();
  call.reset();
}

TestSwitchboard::TestSwitchboard(World& world, std::shared_ptr<KeySource> keys,
                                 const Principal& owner, const StreamLimits& limits,
                                 Connect connect)
    : SimulatedHost(world),
      budget(std::make_shared<stream::StreamBudget>(limits)),
      board(*this, {std::move(keys), owner, 1, Limits().message_size, budget}),
      world_(world),
      connect_(std::move(connect)) {}

std::shared_ptr<CallerActor> TestSwitchboard::open(std::string_view payload, Level level,
                                                   std::function<void(CallerActor&)> then,
                                                   stream::StreamShape shape) {
  stream::StreamOpening opening{shape, {RequestKind::stream_open, level}};
  opening.call.payload.put(payload);
  opening.call.deadline = now() + 30s;
  auto actor = std::make_shared<CallerActor>(
      world_, std::make_shared<stream::CallerStream>(board, std::move(opening)));
  const auto opened = [weak = std::weak_ptr(actor), then = std::move(then)] {
    const auto self = weak.lock();
    if (!self) return;
    self->opening = attempt([&] { self->stream.check(); });
    if (then) then(*self);
  };
  actor->stream.open(std::make_unique<LaterStep>(world_, opened));
  return actor;
}

}  // namespace vouch::test
