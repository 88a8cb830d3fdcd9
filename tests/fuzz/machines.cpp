// Frames and control into both state machines. The input is a script for whoever holds the wire,
// who may also hold the context's keys, and so reaches the parsers behind the tags.
#include "tests/core/rig/scene.hpp"
#include "tests/fuzz/targets.hpp"

namespace vouch::test {
namespace {

class Puppeteer {
 public:
  explicit Puppeteer(ByteView bytes) : in_(bytes), mode_(in_.byte()), scene_(setup(mode_)) {
    for (const auto& toy : {scene_.alice_toy, scene_.bob_toy}) {
      toy->blocks = (mode_ & 8) != 0;
      if ((mode_ & 16) != 0) toy->signing = ToyProvider::Signing::honest;
    }
    scene_.to_bob = [this](Bytes& frame) { return meddle(for_bob_, frame); };
    scene_.to_alice = [this](Bytes& frame) { return meddle(for_alice_, frame); };
  }

  void play() {
    for (int steps = 0; steps < 24 && !in_.done(); ++steps) {
      step();
      scene_.world.settle();
    }
    for_bob_ = for_alice_ = Fate::pass;
    for (const CallHandle& call : std::exchange(scene_.held, {})) call->fail(Code::internal, "");
    scene_.world.run_for(timeout + 1s);
    require(scene_.endings.size() == calls_, "every call ends by its deadline");
    require(used_keys_ || scene_.correspondence.violations.empty(), "every end has its begin");
  }

 private:
  enum class Fate { pass, drop_one, alter_one, drop_all };
  static constexpr Duration timeout = 3s;

  static Setup setup(std::uint8_t mode) {
    Setup setup{.context_per_call = (mode & 1) != 0};
    if ((mode & 2) != 0) setup.lateness = Lateness{[] { return 1ms; }};
    if ((mode & 4) != 0) {
      setup.limits = {.message_size = 400, .calls = 2, .contexts = 2, .stored_reply_bytes = 512};
    }
    return setup;
  }

  void step() {
    switch (in_.below(13)) {
      case 0:
        return start_call();
      case 1:
        for_bob_ = Fate(in_.below(4));
        for_alice_ = Fate(in_.below(4));
        return;
      case 2:
        return scene_.world.run_for(in_.byte() * 10ms);
      case 3:
        return scene_.world.jump(in_.byte() * 15s);
      case 4:
        return scene_.client->session.cancel(in_.byte());
      case 5:
        return upset();
      case 6:
        return give_bob(framed(in_.chunk()));
      case 7:
        return give_alice(framed(in_.chunk()));
      case 8:
        return give_bob(recorded(scene_.sent));
      case 9:
        return give_alice(recorded(scene_.answered));
      case 10:
        return seal_with_keys(Role::caller);
      case 11:
        return seal_with_keys(Role::owner);
      default:
        if (scene_.held.empty()) return;
        scene_.held.back()->fail(Code{in_.byte()}, "no");
        scene_.held.pop_back();
    }
  }

  void start_call() {
    const std::uint8_t how = in_.byte();
    calls_ = scene_.start((how & 4) != 0 ? "slow" : "quick",
                          {Level(how % 4 % 3), (how & 8) != 0, timeout, {{"key", "value"}}});
  }

  void upset() {
    const std::size_t how = in_.below(7);
    if (how == 0) scene_.client->break_link();
    if (how == 1) scene_.restart();
    if (how == 2) scene_.new_loop();
    if (how == 3) scene_.bob.deny(scene_.alice.principal());
    if (how == 4) scene_.client->reachable = !scene_.client->reachable;
    if (how == 5) scene_.client->session.drain();
    if (how != 6) return;
    const std::uint64_t number = in_.byte();
    scene_.client->session.answer_lost(scene_.client->wire_of(number), number,
                                       Error(Code::unavailable, "lost"));
  }

  bool meddle(Fate& fate, Bytes& frame) {
    if (fate == Fate::pass) return true;
    if (fate == Fate::drop_all || std::exchange(fate, Fate::pass) == Fate::drop_one) return false;
    alter(frame);
    &fate == &for_bob_ ? give_bob(frame) : give_alice(frame);
    return false;
  }

  static Bytes framed(ByteView body) {
    Buffer frame;
    frame.put_field(body);
    return frame.to_bytes();
  }

  void alter(Bytes& frame) {
    Bytes body(frame.begin() + length_size, frame.end());
    in_.splice(body);
    frame = framed(body);
  }

  Bytes recorded(const std::vector<Bytes>& frames) {
    if (frames.empty()) return {};
    Bytes frame = frames[in_.below(frames.size())];
    alter(frame);
    return frame;
  }

  void give_bob(Bytes frame) {
    if (accepts([&] { parse_frame(frame); })) {
      require(make_frame(parse_frame(frame)).to_bytes() == frame, "a frame has one spelling");
    }
    accepts([&] { scene_.server->machine.receive(frame, scene_.link); });
  }

  void give_alice(Bytes frame) {
    accepts([&] { scene_.give_alice(frame); });
  }

  void seal_with_keys(Role as_whom) {
    if (scene_.sent.empty() || type_of(scene_.sent.back()) != MessageType::request) return;
    RecordHeader header = as<Request>(scene_.sent.back()).header;
    const auto stored = scene_.stored(header.context);
    if (!stored) return;
    used_keys_ = true;
    header.seq += in_.below(8);
    const Contents contents{in_.chunk(), in_.chunk(), in_.chunk()};
    if (as_whom == Role::owner) {
      return give_alice(seal_reply(stored->record()->root, header, contents, scene_.world.dice));
    }
    RawCaller raw(scene_.world, scene_.alice, scene_.bob.principal());
    raw.root = stored->record()->root;
    give_bob(raw.seal(header, contents));
  }

  Choices in_;
  std::uint8_t mode_;
  Scene scene_;
  Fate for_bob_ = Fate::pass;
  Fate for_alice_ = Fate::pass;
  std::uint64_t calls_ = 0;
  bool used_keys_ = false;
};

}  // namespace

void fuzz_machines(ByteView bytes) { Puppeteer(bytes).play(); }

}  // namespace vouch::test
