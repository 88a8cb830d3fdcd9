// The manual's test vectors, on the real code (docs/reference/test-vectors.md). What Vouch writes
// into a control part may grow, so its own replies are opened and read, and not compared as bytes.
#include "core/internal/crypto/kem.hpp"
#include "core/internal/transcript.hpp"
#include "core/src/store/memory_store.hpp"
#include "pki/internal/pem.hpp"
#include "tests/core/rig/ends.hpp"
#include "tests/support/checks.hpp"
#include "tests/support/scratch.hpp"
#include "text/internal/files.hpp"
#include "text/internal/json.hpp"
#include "text/internal/quoting.hpp"
#include "vouch/envelopes/detail/cbor.hpp"
#include "vouch/keys/keystore.hpp"

namespace vouch::test {
namespace {

/// Gives the same bytes for every draw, repeated to its length.
class FixedRandom final : public Random {
 public:
  explicit FixedRandom(Bytes bytes) : bytes_(std::move(bytes)) {}

  void fill(std::span<std::uint8_t> out) override {
    BOOST_REQUIRE(!bytes_.empty());
    for (std::size_t i = 0; i < out.size(); ++i) out[i] = bytes_[i % bytes_.size()];
  }

 private:
  Bytes bytes_;
};

/// Empty if the vector has no such value.
Bytes bytes_in(JsonValue value) { return value ? from_hex(value.text()) : Bytes(); }

std::uint64_t number_in(JsonValue value) { return std::stoull(std::string(value.text())); }

/// The keystore of the end "p" or "q", which admits only the other.
Keystore keystore_for(JsonValue given, const std::string& end) {
  const Scratch folder;
  const auto save = [&](const std::string& name, ByteView content) {
    std::filesystem::permissions(folder.write(name, text_of(content)),
                                 std::filesystem::perms::owner_read);
  };
  const auto text = [&](const std::string& name) {
    return '"' + std::string(given[name].text()) + '"';
  };
  std::string manifest = R"({"version": 1, "principal": )" + text(end);
  std::string rule = R"({"provider": )" + text("provider");
  if (given["K_pq"]) {
    save("shared.key", to_pem("VOUCH SHARED KEY", bytes_in(given["K_pq"])).view());
    rule += R"(, "keys": [{"file": "shared.key"}])";
  } else {
    save("root.crt", bytes_in(given["root_certificate"]));
    save("own.crt", bytes_in(given[end + "_certificate"]));
    save("own.key", bytes_in(given[end + "_pkcs8"]));
    manifest += R"(, "roots": [{"certificate": "root.crt"}], )";
    manifest += given["sign"] ? R"("signing")" : R"("encryption")";
    manifest += R"(: {"certificate": "own.crt", "key": "own.key"})";
  }
  if (given["sign"]) rule += R"(, "sign": )" + text("sign");
  const std::string peer = end == "p" ? text("q") + R"(: {"to": )" : text("p") + R"(: {"from": )";
  folder.write("vouch.json", manifest + R"(, "peers": {)" + peer + rule + "}}}}");
  return Keystore::open(folder.path(""));
}

/// One vector, with the keys of both its ends.
struct Vector {
  explicit Vector(JsonValue vector)
      : given(vector["given"]),
        recorded(vector["handshake"]),
        calls(vector["calls"]),
        caller(keystore_for(given, "p")),
        owner(keystore_for(given, "q")) {}

  Handshake handshake(Random& random) const {
    return {caller->principal(), owner->principal(), given["w"].text(), world.wall_time(), random};
  }
  std::shared_ptr<const KeyProvider> provider(Role self) const {
    return self == Role::caller ? caller->current()->provider(owner->principal(), self)
                                : owner->current()->provider(caller->principal(), self);
  }
  RecordHeader header_of(JsonValue call) const {
    const Bytes id = bytes_in(given["context"]);
    return {number_in(call["given"]["seq"]), Reader(id, "the id").take_array<sizeof(ContextId)>(),
            call["given"]["level"].text() == "Auth" ? Level::auth : Level::auth_enc,
            Envelope::binary};
  }

  JsonValue given;
  JsonValue recorded;
  JsonValue calls;
  std::shared_ptr<KeySource> caller;
  std::shared_ptr<KeySource> owner;
  World world;
};

void for_each_vector(const std::function<void(Vector&)>& check) {
  const Secret text = read_file(VOUCH_SOURCE_DIR "/docs/reference/test-vectors.json");
  const JsonDocument document(text_of(text.view()));
  BOOST_REQUIRE(document.root().size() >= 4U);
  for (JsonValue each = document.root().first(); each; each = each.next()) {
    BOOST_TEST_CONTEXT("vector: " << each.key()) {
      Vector vector(each);
      check(vector);
    }
  }
}

/// Checks the recorded challenge as a caller does, and gives the context that it opens.
ContextRecord open_as_caller(const Vector& vector) {
  const JsonValue given = vector.given;
  const JsonValue recorded = vector.recorded;
  const auto provider = vector.provider(Role::caller);
  FixedRandom for_e_p(bytes_in(given["e_p_private"]));
  const Key e_p = generate_x25519(for_e_p);
  const Bytes public_e_p = serialize_public_key(*e_p);
  FixedRandom for_provider(bytes_in(given["enc_q_private"]));
  const Handshake handshake = vector.handshake(for_provider);
  const Bytes offer = provider->offer(handshake);
  const Hello hello{number_in(given["hello_number"]),
                    provider->name(),
                    handshake.caller.name(),
                    handshake.owner.name(),
                    handshake.service,
                    public_e_p,
                    offer};
  BOOST_TEST(to_hex(make_frame(hello).view()) == recorded["hello_frame"].text());

  const Bytes frame = bytes_in(recorded["challenge_frame"]);
  const auto challenge = std::get<Challenge>(parse_frame(frame));
  const Answer answer = parse_answer(challenge.answer);
  const Digest h1 = first_hash(hello, challenge.to_ephemeral, challenge.answer);
  const Digest h2 = second_hash(h1, challenge.sealed);
  const Secret ephemeral = decapsulate(*e_p, challenge.to_ephemeral);
  const auto opened =
      provider->open(handshake, offer, answer.from_provider, challenge.evidence, h2);
  const Secret root = derive_root(h2, ephemeral, opened.secret);
  BOOST_TEST(to_hex(h1) == recorded["h1"].text());
  BOOST_TEST(to_hex(h2) == recorded["h2"].text());
  BOOST_TEST(to_hex(ephemeral.view()) == recorded["ephemeral"].text());
  BOOST_TEST(to_hex(opened.secret.view()) == recorded["secret"].text());
  BOOST_TEST(to_hex(root.view()) == recorded["root"].text());
  if (!given["p_signature"]) BOOST_TEST(to_hex(opened.opening) == recorded["opening"].text());
  return {answer.context,
          handshake.caller,
          std::string(handshake.service),
          std::string(hello.provider),
          opened.credential,
          h2,
          root};
}

Context callers_context(const Vector& vector, Host& host) {
  Context context(std::make_shared<const ContextRecord>(open_as_caller(vector)),
                  vector.owner->principal(), Role::caller, host.random());
  BOOST_REQUIRE(context.trusted(*vector.caller, host));
  BOOST_TEST((context.signer() != nullptr) == bool(vector.calls.first()["request"]["statement"]));
  return context;
}

/// Checks that `frame` is an authentic reply to the call, and says what the vector says.
void check_reply(Context& context, const RecordHeader& header, JsonValue call, Bytes frame) {
  const auto reply = std::get<Reply>(parse_frame(frame));
  const auto contents = context.keys().open(header, writable_tail(frame, reply.record));
  if (!contents) throw std::runtime_error("the reply failed its check");
  BOOST_TEST(to_hex(contents->payload) == call["reply"]["payload"].text());

  const JsonValue expected = call["given"]["failure"];
  const auto failure = parse_reply_control(contents->control).failure;
  BOOST_TEST(failure.has_value() == bool(expected));
  if (failure && expected) {
    BOOST_TEST(static_cast<std::uint64_t>(failure->code) == number_in(expected["code"]));
    BOOST_TEST(static_cast<std::uint64_t>(failure->outcome) == number_in(expected["outcome"]));
    BOOST_TEST(failure->message == expected["message"].text());
  }
  if (!context.signer()) return;
  const Bytes statement =
      reply_statement(context.subject(header), contents->control, contents->payload,
                      sha256(bytes_in(call["request"]["statement"])));
  BOOST_TEST(context.signer()->verify(statement, contents->signature));
}

/// The service that the vectors call, with the answers of the demo's bank.
void serve_bank(ServerCall& call) {
  CborReader in(call.payload());
  BOOST_TEST(in.begin_array() == 2U);
  const std::string_view method = in.name();
  BOOST_TEST(in.begin_map() == 1U);
  BOOST_TEST(in.name() == "account");
  const std::string account = std::to_string(in.natural(99999));
  in.expect_end();
  call.mark_started();
  const std::string& caller = call.caller().name();
  if (account != "12345") {
    return call.fail(Code::permission_denied, caller + " does not own account " + account);
  }
  Buffer result;
  if (method == "Balance") {
    CborWriter(result).natural(100);
  } else {
    CborWriter(result).text("Account " + account + " of " + caller + " holds 100");
  }
  call.reply(std::move(result));
}

BOOST_AUTO_TEST_CASE(a_caller_derives_the_vectors_keys_seals_its_requests_and_accepts_its_replies) {
  for_each_vector([](Vector& vector) {
    const auto host = std::make_shared<TestServer>(vector.world, std::make_shared<ServerShared>());
    Context context = callers_context(vector, *host);
    Bytes n_q = bytes_in(vector.given["n_q"]);
    Bytes opening = bytes_in(vector.recorded["opening"]);
    for (JsonValue call = vector.calls.first(); call; call = call.next()) {
      const RecordHeader header = vector.header_of(call);
      const Bytes control = bytes_in(call["request"]["control"]);
      const Bytes payload = bytes_in(call["request"]["payload"]);
      BOOST_TEST(parse_request_control(control).ack.floor == number_in(call["given"]["ack_floor"]));
      const Bytes statement = request_statement(context.subject(header), control, payload);
      const Bytes signature = context.signer() ? context.signer()->sign(statement) : Bytes();
      const Contents contents{control, signature, payload};
      Buffer frame;
      begin_request(frame, header, n_q, opening,
                    context.keys().record_size(header.level, contents));
      context.keys().seal(frame, header, contents);
      BOOST_TEST(to_hex(frame.view()) == call["request"]["frame"].text());

      check_reply(context, header, call, bytes_in(call["reply"]["frame"]));
      n_q.clear();
      opening.clear();
    }
  });
}

BOOST_AUTO_TEST_CASE(an_owners_provider_gives_the_vectors_answer_and_evidence) {
  for_each_vector([](Vector& vector) {
    const JsonValue given = vector.given;
    const auto provider = vector.provider(Role::owner);
    FixedRandom random(bytes_in(given["salt"] ? given["salt"] : given["enc_p_private"]));
    const Handshake handshake = vector.handshake(random);
    const auto answered = provider->answer(handshake, bytes_in(vector.recorded["offer"]));
    BOOST_TEST(to_hex(answered.answer) == vector.recorded["provider_answer"].text());
    if (given["q_signature"]) return;  // ECDSA, which the caller's test verifies
    const Bytes evidence =
        provider->evidence(handshake, answered.state, bytes_in(vector.recorded["h2"]));
    BOOST_TEST(to_hex(evidence) == vector.recorded["evidence"].text());
  });
}

// Each n_q is sealed for a store whose random bytes are all 0x5a, at the start of a World's time.
// Replicas of different releases open each other's challenges, so that format is fixed too.
BOOST_AUTO_TEST_CASE(a_server_runs_the_vectors_requests) {
  for_each_vector([](Vector& vector) {
    FixedRandom random(Bytes{0x5a});
    const auto shared = std::make_shared<ServerShared>();
    shared->keys = vector.owner;
    shared->store = std::make_shared<MemoryStore>(shared->limits, random);
    const auto server = TestServer::start(vector.world, shared);
    const auto ask = [&](Bytes frame) {
      const auto answer = std::make_shared<Bytes>();
      server->machine.receive(frame, make_peer([answer](ByteView in) { *answer = to_bytes(in); }));
      vector.world.settle();
      return *answer;
    };
    // Answering a hello makes the store draw its sealing key.
    BOOST_TEST(std::holds_alternative<Challenge>(
        parse_frame(ask(bytes_in(vector.recorded["hello_frame"])))));

    Context context = callers_context(vector, *server);
    for (JsonValue call = vector.calls.first(); call; call = call.next()) {
      server->handler = [call](const CallHandle& handled) {
        const auto time_left = (handled->deadline() - handled->arrived()) / 1ms;
        BOOST_TEST(std::to_string(time_left) == call["given"]["deadline_ms"].text());
        serve_bank(*handled);
      };
      check_reply(context, vector.header_of(call), call, ask(bytes_in(call["request"]["frame"])));
    }
  });
}

}  // namespace
}  // namespace vouch::test
