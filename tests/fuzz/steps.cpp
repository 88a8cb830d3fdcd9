// The payloads of streams, into their parsers and into each end. The other end is the input: a peer
// that holds the stream's id and follows no rules.
#include "tests/core/rig/raw_caller.hpp"
#include "tests/core/rig/stream_ends.hpp"
#include "tests/fuzz/targets.hpp"

namespace vouch::test {
namespace {

constexpr StreamLimits small_streams{.window = 4096, .silence = 2s, .bytes_per_principal = 40'000};

/// Makes payloads that are mostly well formed, so that they get past the parsers.
class StepForger {
 public:
  explicit StepForger(Choices& in) : in_(in) {}

  stream::Tally tally() {
    return {number() * 64,
            in_.below(4),
            in_.below(4),
            {number(), static_cast<std::uint32_t>(number() * 64)}};
  }

  std::optional<stream::Batch> batch() {
    const std::size_t how = in_.below(5);
    if (how == 0) return std::nullopt;
    data_.clear();
    const ByteView chunk = in_.chunk();
    how == 1 ? data_.put(chunk) : data_.put_field(chunk);
    if (how == 2) data_.put(Bytes(std::size_t{32} * in_.byte()));
    stream::Batch made{number(), data_.view(), std::nullopt};
    if (how == 3) made.end = {in_.below(4), in_.chunk(), in_.chunk()};
    return made;
  }

  std::uint64_t number() {
    const std::uint8_t small = in_.byte();
    return small < 250 ? small % 6 : UINT64_MAX - in_.byte();
  }

  Bytes spoilt(const Buffer& payload) {
    Bytes bytes = payload.to_bytes();
    if (in_.below(8) == 7) in_.splice(bytes);
    return bytes;
  }

 private:
  Choices& in_;
  Buffer data_;
};

void act(Actor& actor, Choices& in, World& world) {
  const std::size_t how = in.below(8);
  if (how < 3) actor.write(std::string(std::size_t{24} * in.byte(), 'x'));
  if (how == 3 || how == 4) actor.read(in.below(4));
  if (how == 5) actor.finish();
  if (how > 5) world.run_for(in.byte() * 5ms);
  require(actor.end().delivered() <= actor.written, "no more is delivered than was written");
}

void fuzz_owner(Choices& in) {
  World world;
  const auto shared = std::make_shared<ServerShared>();
  shared->limits.streams = small_streams;
  shared->store = make_embedded_store(shared->limits);
  const auto directory = std::make_shared<stream::StreamDirectory>(small_streams);
  const auto server = TestServer::start(world, shared);
  serve_streams(*server, shared, directory);
  std::vector<std::shared_ptr<OwnerActor>> handlers;
  server->handler = [&](const CallHandle& call) {
    handlers.push_back(OwnerActor::start(world, call));
  };

  std::uint64_t asked = 0;
  std::uint64_t answered = 0;
  std::uint64_t latest_open = 0;
  stream::StreamId id;
  const auto peer = make_peer([&](ByteView frame) {
    ++answered;
    if (frame_number(frame) != latest_open) return;
    accepts([&] { id = stream::parse_open_reply(as<PlainReply>(frame).payload).id; });
  });
  const auto ask = [&](RequestKind kind, const Bytes& payload) {
    Buffer control;
    write_control(control, RequestControl{kind});
    ++asked;
    if (kind == RequestKind::stream_open) latest_open = asked;
    Buffer frame =
        make_frame(PlainRequest{asked, Envelope::binary, {}, "Bank", control.view(), payload});
    server->machine.receive(frame.writable(), peer);
  };

  StepForger forge(in);
  for (int steps = 0; steps < 40 && !in.done(); ++steps) {
    const std::size_t how = steps == 0 ? 0 : in.below(16);
    if (how == 0) {
      const stream::OpenRequest open{{true, true}, {forge.number() * 2000, 8192, 1s}, {}, {}};
      ask(RequestKind::stream_open, forge.spoilt(write_open_request(open)));
    } else if (how < 10) {
      const auto kind = RequestKind(how == 1 ? 7 : 5 + how % 2);
      const stream::StepRequest step{id, forge.tally(), forge.batch(), forge.number()};
      ask(kind, forge.spoilt(write_step_request(kind, step)));
    } else if (!handlers.empty()) {
      act(*handlers.back(), in, world);
    }
    world.settle();
    require(directory->budget->usage().bytes <= small_streams.bytes_per_principal + 4096,
            "streams keep to their budget");
  }
  for (const auto& handler : handlers) handler->fail(Code::internal, "");
  world.run_for(2 * small_streams.silence);
  require(answered == asked, "each step gets one answer");
  require(shared->open_streams + directory->budget->usage().bytes == 0, "silence frees a stream");
}

class HeldCalls final : public stream::Carrier {
 public:
  using Calls = std::deque<std::pair<stream::StreamCall, stream::StreamCallDone>>;

  explicit HeldCalls(Calls& calls) : calls_(calls) {}
  std::uint64_t start(stream::StreamCall call, stream::StreamCallDone done) override {
    calls_.emplace_back(std::move(call), std::move(done));
    return 0;
  }
  void cancel(std::uint64_t /*call*/) override {}

 private:
  Calls& calls_;
};

Bytes some_reply(RequestKind kind, Choices& in, StepForger& forge) {
  if (kind == RequestKind::stream_open) {
    return forge.spoilt(stream::write_open_reply({{}, {forge.number() * 2000, 8192, 1s}}));
  }
  const std::size_t status = in.below(24);
  return forge.spoilt(stream::write_step_reply({stream::StepReply::Status(status < 4 ? status : 0),
                                                forge.tally(),
                                                in.byte(),
                                                forge.batch(),
                                                Failure{Code{in.byte()}, Outcome::executed, "no"},
                                                {in.byte()}}));
}

void fuzz_caller(Choices& in) {
  World world;
  HeldCalls::Calls calls;
  const auto board =
      std::make_shared<TestSwitchboard>(world, nullptr, Principal(), small_streams,
                                        [&] { return std::make_unique<HeldCalls>(calls); });
  const auto caller = board->open("open", Level::none);
  StepForger forge(in);
  const auto answer = [&](std::size_t which, std::optional<Code> failure) {
    const auto [call, done] = std::move(calls[which]);
    calls.erase(calls.begin() + static_cast<std::ptrdiff_t>(which));
    if (failure) return done(Error(*failure, "no", Outcome::unknown, false), nullptr);
    const Bytes reply = some_reply(call.kind, in, forge);
    done(ByteView(reply), nullptr);
  };
  for (int steps = 0; steps < 40 && !in.done(); ++steps) {
    world.settle();
    const std::size_t how = in.below(16);
    if (how < 10 && !calls.empty()) {
      answer(in.below(calls.size()), how == 9 ? std::optional(Code{in.byte()}) : std::nullopt);
    } else if (caller->opening) {
      act(*caller, in, world);
    }
  }
  for (int rounds = 0; rounds < 60; ++rounds) {
    for (std::size_t left = calls.size(); left > 0; --left) answer(0, Code::unavailable);
    world.run_for(100ms);
    if (caller->opening) caller->read();
  }
  require(caller->read_end.has_value(), "a stream with no answers ends");
  require(board->board.idle() && board->budget->usage().bytes == 0, "an ended stream is let go");
  board->close();
}

void fuzz_step_parsers(ByteView bytes) {
  accepts([&] { stream::parse_open_request(bytes); });
  accepts([&] { stream::parse_open_reply(bytes); });
  accepts([&] {
    const Buffer again = write_step_reply(stream::parse_step_reply(bytes));
    require(accepts([&] { stream::parse_step_reply(again.view()); }), "a reply reads back");
  });
  for (const RequestKind kind :
       {RequestKind::stream_send, RequestKind::stream_receive, RequestKind::stream_close}) {
    accepts([&] {
      const stream::StepRequest step = stream::parse_step_request(kind, bytes);
      const Buffer again = write_step_request(kind, step);
      require(stream::parse_step_request(kind, again.view()).tally == step.tally,
              "a step reads back");
    });
  }
}

}  // namespace

void fuzz_steps(ByteView bytes) {
  Choices in(bytes);
  const std::size_t how = in.below(3);
  if (how == 0) fuzz_step_parsers(in.rest());
  if (how == 1) fuzz_owner(in);
  if (how == 2) fuzz_caller(in);
}

}  // namespace vouch::test
