// Every later release must read and verify the version 1 exchanges in pinned/. Each end gets the
// recorded messages, and never what the other end has just sent.
#include <boost/algorithm/hex.hpp>
#include <fstream>

#include "core/internal/client/session.hpp"
#include "core/internal/server/server_machine.hpp"
#include "core/src/store/memory_store.hpp"
#include "envelopes/internal/envelope.hpp"
#include "envelopes/internal/payload.hpp"
#include "tests/text/wire.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::test::recorded {

using namespace detail;

struct Archive;

enum class Colour { red, green };
BOOST_DESCRIBE_ENUM(Colour, red, green)

struct Entry {
  bool flag = true;
  std::int64_t least = INT64_MIN;
  double ratio = 0.1;
  std::string text = " <é> & \"😀\"\r";
  Bytes data{0, 1, 255};
  Colour colour = Colour::green;
  std::chrono::sys_time<std::chrono::milliseconds> when{
      std::chrono::milliseconds(1'234'567'890'123)};
  std::optional<int> absent;
  std::vector<std::optional<int>> gaps{1, std::nullopt};
  std::map<std::string, int> by_name{{"a", 1}};
  std::map<int, int> by_number{{2, 3}};
  ServiceRef<Archive> elsewhere{"tcp://127.0.0.1:1", Principal("Bob")};
};
BOOST_DESCRIBE_STRUCT(Entry, (),
                      (flag, least, ratio, text, data, colour, when, absent, gaps, by_name,
                       by_number, elsewhere))

struct Archive {
  static constexpr std::string_view name = "Archive";
  None<Entry(Entry)> keep{"Keep", {"entry"}};
};

/// Time stands still. "Random" bytes follow from their count alone, so that the recorded secrets
/// come back in whatever order they are drawn.
template <class Interface>
class StillHost : public Interface, public Random {
 public:
  Time now() override { return Time(std::chrono::hours(1000)); }
  WallTime wall_time() override { return std::chrono::sys_days{std::chrono::year{2030} / 1 / 1}; }
  Random& random() override { return *this; }
  void wake_at(Time /*time*/) override {}
  bool on_loop() const override { return true; }
  void post(std::function<void()> step) override { steps_.push_back(std::move(step)); }
  void run_blocking(std::function<void()> work, std::function<void()> then) override {
    work();
    post(std::move(then));
  }
  void fill(std::span<std::uint8_t> bytes) override {
    for (std::size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<std::uint8_t>(i + offset);
  }

  /// Runs what is due, and gives the frame that was sent since the last time.
  Bytes take_sent() {
    for (; !steps_.empty(); steps_.pop_front()) steps_.front()();
    BOOST_TEST_REQUIRE(!sent.empty());
    return std::exchange(sent, {});
  }

  std::size_t offset = 0;
  Bytes sent;

 private:
  std::deque<std::function<void()>> steps_;
};

Keystore keystore(const std::string& name) {
  return Keystore::open(VOUCH_SOURCE_DIR "/tests/keys/pinned/" + name);
}

const ServiceDescription& archive() { return *description_of<Archive>(); }

Buffer encoded_entry() {
  Buffer bytes;
  CborWriter out(bytes);
  Codec<Entry>::write(out, Entry());
  return bytes;
}

Buffer encoded_call() {
  return OutgoingCall({}, "Keep", std::array<std::string_view, 1>{"entry"}.data(), Entry()).payload;
}

class Owner final : public StillHost<Host>, public Dispatcher, public Peer {
 public:
  Owner() {
    offset = 100;
    const auto shared = std::make_shared<ServerShared>();
    shared->keys = keystore("bob");
    shared->store = std::make_shared<MemoryStore>(Limits(), *this);
    machine.emplace(*this, shared, *this);
  }

  void send(ByteView frame) override { sent = to_bytes(frame); }
  std::string address() const override { return "memory"; }
  bool serves(std::string_view service) const override { return service == Archive::name; }
  Buffer fault(const ServerCall& /*call*/, const Failure& /*failure*/) override { return {}; }
  void refused(const Peer& /*peer*/, const Error& error) override { BOOST_ERROR(error.message()); }

  void dispatch(const std::shared_ptr<ServerCall>& call) override {
    const PayloadFormat& format = PayloadFormat::of(call->envelope());
    const MethodDescription& keep = archive().methods.front();
    const CborView arguments = format.read_request(
        archive(), call->payload(), [&](std::string_view name) -> auto& {
          heard = call->caller().name() + " " + std::string(name) + " " +
                  std::string(to_string(call->level())) + " " + call->metadata()["why"];
          return keep;
        });
    const Buffer expected = encoded_call();
    BOOST_TEST(text_of(expected.view()).substr(6) == text_of(arguments.view()));  // after the name
    call->mark_started();
    call->reply(format.write_result(archive(), keep, encoded_entry()));
  }

  std::optional<ServerMachine> machine;
  std::string heard;
};

class Caller final : public StillHost<SessionHost> {
 public:
  Caller(const Keystore& keys, Envelope envelope)
      : session(*this, {keys, Principal("Bob"), "Archive", envelope}),
        format_(PayloadFormat::of(envelope)) {}

  void start(Level level) {
    auto call = std::make_unique<ClientCall>();
    call->level = level;
    call->deadline = now() + std::chrono::seconds(30);
    call->control.metadata = {{"why", "pinned"}};
    call->payload = format_.write_request(archive(), archive().methods.front(), encoded_call());
    session.start(std::move(call), now());
    session.advance(now());
  }

  void dial(WireId id, DialTo /*where*/) override {
    wire = id;
    post([this] { session.wire_up(wire); });
  }
  void send(WireId /*wire*/, const SharedBytes& frame) override { sent = to_bytes(frame.view()); }
  void hang_up(WireId /*wire*/) override {}
  WireGauge gauge(WireId /*wire*/) override { return {}; }
  void finished(std::unique_ptr<ClientCall> /*call*/, Result<ByteView> reply) override {
    const CborView result =
        format_.read_result(archive(), archive().methods.front(), reply.value());
    BOOST_TEST(text_of(result.view()) == text_of(encoded_entry().view()));
    ++results;
  }

  Session session;
  WireId wire = no_wire;
  int results = 0;

 private:
  const PayloadFormat& format_;
};

/// A file has one message on each line: an HTTP body, or a frame in hex.
class Replay {
 public:
  Replay(const std::string& caller, const std::string& provider, Envelope envelope)
      : keys(keystore(caller)),
        alice(std::make_shared<Caller>(keys, envelope)),
        envelope_(envelope) {
    const std::string file = VOUCH_SOURCE_DIR "/tests/text/pinned/" + provider + "." +
                             std::string(to_string(envelope)) + ".txt";
    if (!std::filesystem::exists(file) && std::getenv("VOUCH_RECORD") != nullptr)
      new_tape_.open(file);
    tape_.open(file);
  }

  void round_trip() {
    const bool binary = envelope_ == Envelope::binary;
    const Bytes asking = alice->take_sent();
    Buffer body;
    if (!binary) write_text_request(body, asking, envelope_, keys.principal().name(), "Bob");
    Buffer request = play(binary ? asking : body.view());
    TextExchange exchange{envelope_};
    if (!binary) request = read_text_request(request.view(), "Archive", exchange);
    bob->machine->receive(request.writable(), bob,
                          {envelope_, "Archive", exchange.caller, exchange.owner});

    const Bytes answering = bob->take_sent();
    body.clear();
    if (!binary) write_text_answer(body, answering, exchange);
    Buffer answer = play(binary ? answering : body.view());
    if (!binary) answer = read_text_answer(answer.view(), envelope_, Asked(asking));
    alice->session.receive(alice->wire, answer.writable(), alice->now());
    alice->session.advance(alice->now());
  }

  const Keystore keys;
  const std::shared_ptr<Caller> alice;
  const std::shared_ptr<Owner> bob = std::make_shared<Owner>();

 private:
  /// The recorded message that stands in the place of `live`.
  Buffer play(ByteView live) {
    const bool hex = envelope_ == Envelope::binary;
    if (new_tape_.is_open()) new_tape_ << (hex ? to_hex(live) : text_of(live)) << std::endl;
    std::string line;
    BOOST_TEST_REQUIRE(!std::getline(tape_, line).fail());
    return Buffer(bytes_of(hex ? boost::algorithm::unhex(line) : line));
  }

  const Envelope envelope_;
  std::ofstream new_tape_;
  std::ifstream tape_;
};

BOOST_AUTO_TEST_CASE(version_1_exchanges_are_still_read_and_verified) {
  for (const auto& [caller, provider] :
       {std::pair("alice", "shared-key"), {"carol", "signature"}, {"dave", "session-key"}}) {
    for (const Envelope envelope : {Envelope::binary, Envelope::json, Envelope::soap}) {
      BOOST_TEST_INFO_SCOPE(std::string(provider) + " in " + std::string(to_string(envelope)));
      Replay replay(caller, provider, envelope);
      for (const Level level : {Level::auth, Level::auth_enc, Level::none}) {
        replay.alice->start(level);
        if (level == Level::auth) replay.round_trip();  // the hello and its challenge
        replay.round_trip();
        BOOST_TEST(replay.bob->heard == replay.keys.principal().name() + " Keep " +
                                            std::string(to_string(level)) + " pinned");
      }
      BOOST_TEST(replay.alice->results == 3);
    }
  }
}

}  // namespace vouch::test::recorded
