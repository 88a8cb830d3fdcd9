// Keys in real clients and servers, on loopback.
#include <future>
#include <set>

#include "tests/keys/provider_kinds.hpp"
#include "tests/keys/workshop.hpp"
#include "tests/support/loopback.hpp"

namespace vouch::test {

struct Counter {
  static constexpr std::string_view name = "Counter";
  Auth<int(int)> count{"Count", {"number"}};
  AuthEnc<std::string()> who{"Who"};
  None<void()> poke{"Poke"};
};

/// A server of Counter, and a client of it.
struct CounterPair : EventLoop {
  CounterPair(const Keystore& caller, const Keystore& owner)
      : server(executor(), owner,
               {.log = [this](const LogRecord& record) { note(record); }, .metrics = true}),
        client(executor(), caller) {
    server.add<Counter>()
        .on(&Counter::count, [this](int number) { return counted.insert(number), number; })
        .on(&Counter::who, [](Call& call) { return call.caller().name(); })
        .on(&Counter::poke, [] {});
    counter = client.proxy<Counter>(serve(server), owner.principal());
  }

  void note(const LogRecord& record) {
    if (record.kind == LogRecord::Kind::trouble) troubles.emplace_back(record.detail);
  }

  /// Calls until one fails. The limit is the promise to operators, and not a measure of speed.
  Error first_failure_within_5_seconds() {
    const auto limit = std::chrono::steady_clock::now() + 5s;
    while (true) {
      const bool late = std::chrono::steady_clock::now() > limit;
      const Result<std::string> result = wait(counter.who.try_call());
      if (!result) return result.error();
      if (late) throw std::runtime_error("calls still succeed after 5 s");
      wait(pause_for(20ms));
    }
  }

  std::multiset<int> counted;
  std::vector<std::string> troubles;
  Server server;
  Client client;
  Counter counter;
};

/// Sixteen calls in flight for as long as it lives. None may fail, and each must run once.
class Load {
 public:
  explicit Load(CounterPair& pair) : pair_(pair) {
    for (int i = 0; i < 16; ++i) callers_.push_back(pair.start(keep_calling()));
  }

  void carry_on() {
    const int target = sent_ + 64;
    pair_.run_until([&] { return sent_ >= target || callers_.front()->done; });
  }

  /// Runs `change` on another thread while the calls go on.
  void during(const std::function<void()>& change) {
    std::future<void> done = std::async(std::launch::async, change);
    pair_.run_until([&] { return done.wait_for(0s) == std::future_status::ready; });
    done.get();
    carry_on();
  }

  void finish() {
    stopping_ = true;
    for (const auto& caller : callers_) pair_.finish(caller);
    BOOST_TEST(pair_.counted.size() == static_cast<std::size_t>(sent_));
    BOOST_TEST(std::set<int>(pair_.counted.begin(), pair_.counted.end()).size() ==
               pair_.counted.size());
    BOOST_TEST(pair_.troubles.empty());
  }

 private:
  Task<> keep_calling() {
    while (!stopping_) {
      const int number = sent_++;
      co_await pair_.counter.count(number);
    }
  }

  CounterPair& pair_;
  std::vector<std::shared_ptr<Started<void>>> callers_;
  int sent_ = 0;
  bool stopping_ = false;
};

/// Waits in evidence() until it is let go, as a slow token would.
class SlowProvider final : public KeyProvider {
 public:
  explicit SlowProvider(std::shared_ptr<const KeyProvider> inner) : inner_(std::move(inner)) {}

  std::string_view name() const override { return inner_->name(); }
  bool may_block() const override { return true; }
  Bytes offer(const Handshake& h) const override { return inner_->offer(h); }
  Answer answer(const Handshake& h, ByteView offer) const override {
    return inner_->answer(h, offer);
  }
  Bytes evidence(const Handshake& h, const Secret& state, ByteView h2) const override {
    waiting = true;
    released_.wait_for(hang_limit);
    return inner_->evidence(h, state, h2);
  }
  Opening open(const Handshake& h, ByteView offer, ByteView answer, ByteView evidence,
               ByteView h2) const override {
    return inner_->open(h, offer, answer, evidence, h2);
  }
  Secret accept(const Handshake& h, const Secret& state, ByteView credential, ByteView opening,
                ByteView h2) const override {
    return inner_->accept(h, state, credential, opening, h2);
  }
  WallTime recheck(const Handshake& h, Role self, ByteView credential) const override {
    return inner_->recheck(h, self, credential);
  }

  mutable std::atomic<bool> waiting = false;
  std::promise<void> release;

 private:
  std::shared_ptr<const KeyProvider> inner_;
  std::shared_future<void> released_ = release.get_future();
};

BOOST_AUTO_TEST_CASE(every_provider_carries_calls_until_its_key_is_withdrawn) {
  for_each_provider([](const Cast& cast) {
    CounterPair pair(cast.alice, cast.bob);
    BOOST_TEST(pair.wait(pair.counter.count(7)) == 7);
    BOOST_TEST(pair.wait(pair.counter.who()) == "Alice");
    cast.withdraw_alice();
    BOOST_TEST(pair.failure(pair.counter.count(8)).outcome() == Outcome::not_executed);
    BOOST_TEST(pair.counted.size() == 1);
    CounterPair impostor(cast.false_alice, cast.bob);
    BOOST_TEST(impostor.failure(impostor.counter.who()).outcome() == Outcome::not_executed);
  });
}

BOOST_AUTO_TEST_CASE(a_slow_provider_does_not_block_the_event_loop) {
  Cast cast = pinned_keys_cast();
  const auto slow =
      std::make_shared<SlowProvider>(ProviderRun(cast.alice, cast.bob).provider(Role::owner));
  cast.bob.add_provider(slow);
  CounterPair pair(cast.alice, cast.bob);
  const auto call = pair.start(pair.counter.who());
  pair.run_until([&] { return slow->waiting.load(); });
  pair.wait(pair.counter.poke());
  BOOST_TEST(!call->done);
  slow->release.set_value();
  BOOST_TEST(pair.finish(call) == "Alice");
}

BOOST_FIXTURE_TEST_SUITE(running, Workshop)

BOOST_AUTO_TEST_CASE(no_call_fails_while_certificates_keys_and_roots_rotate) {
  for (const std::string provider : {"session-key", "signature", "signature --sign once"}) {
    BOOST_TEST_CONTEXT(provider) {
      keytool("policy alice --default --provider " + provider);
      keytool("policy bob --default --provider " + provider);
      Keystore alice = open("alice");
      Keystore bob = open("bob");
      CounterPair pair(alice, bob);
      Load load(pair);
      const auto step = [&](Keystore& keystore, const std::string& command) {
        load.during([&] { keytool(command), keystore.reload(); });
      };
      step(alice, "renew alice --ca ca");
      step(bob, "renew bob --ca ca --new-keys");
      step(alice, "renew alice --ca ca --new-keys");
      keytool("init-ca next");
      step(alice, "trust alice --ca next");
      step(bob, "trust bob --ca next");
      step(bob, "renew bob --ca next --old-ca ca --new-keys");
      step(alice, "renew alice --ca next --old-ca ca");
      step(bob, "trust bob --ca ca --remove");
      step(alice, "trust alice --ca ca --remove");
      load.finish();
      shell("rm -r ca && mv next ca");
    }
  }
}

BOOST_AUTO_TEST_CASE(no_call_fails_while_a_shared_key_rotates_and_the_old_one_ends) {
  keytool("share alice bob");
  const Keystore alice = open("alice");
  const Keystore bob = open("bob");
  CounterPair pair(alice, bob);
  Load load(pair);
  load.carry_on();
  // Nothing here reloads: both ends must notice by themselves.
  shell("ls alice/shared >old");
  load.during([&] { keytool("share alice bob"); });
  pair.run_until(
      [&] { return source_of(alice)->generation() > 1 && source_of(bob)->generation() > 1; });
  shell("rm bob/shared/$(cat old)");
  pair.run_until([&] { return !source_of(bob)->changed(); });
  load.carry_on();
  load.finish();
}

BOOST_AUTO_TEST_CASE(a_revoked_caller_is_refused_on_its_open_context) {
  CounterPair pair(open("alice"), open("bob"));
  BOOST_TEST(pair.wait(pair.counter.who()) == "Alice");
  keytool("revoke Alice --ca ca");
  keytool("trust bob --ca ca");
  const Error error = pair.first_failure_within_5_seconds();
  BOOST_TEST(error.code() == Code::revoked_certificate);
  BOOST_TEST(error.outcome() == Outcome::not_executed);
}

BOOST_AUTO_TEST_CASE(a_revoked_owner_is_refused_on_its_open_context) {
  CounterPair pair(open("alice"), open("bob"));
  BOOST_TEST(pair.wait(pair.counter.who()) == "Alice");
  keytool("revoke Bob --ca ca");
  keytool("trust alice --ca ca");
  BOOST_TEST(pair.first_failure_within_5_seconds().code() == Code::revoked_certificate);
}

BOOST_AUTO_TEST_CASE(a_denied_caller_is_refused_on_its_open_context) {
  CounterPair pair(open("alice"), open("bob"));
  BOOST_TEST(pair.wait(pair.counter.who()) == "Alice");
  keytool("policy bob Alice --deny");
  BOOST_TEST(pair.first_failure_within_5_seconds().code() == Code::permission_denied);
}

BOOST_AUTO_TEST_CASE(a_certificate_expires_on_its_open_context) {
  keytool("renew alice --ca ca --valid-for 4s");
  CounterPair pair(open("alice"), open("bob"));
  BOOST_TEST(pair.wait(pair.counter.who()) == "Alice");
  BOOST_TEST(pair.first_failure_within_5_seconds().code() == Code::expired_certificate);
}

BOOST_AUTO_TEST_CASE(a_broken_keystore_is_logged_and_calls_go_on) {
  CounterPair pair(open("alice"), open("bob"));
  write("bob/vouch.json", "{");
  const auto give_up = std::chrono::steady_clock::now() + hang_limit;
  while (pair.troubles.empty() && std::chrono::steady_clock::now() < give_up) {
    pair.wait(pair.counter.who());
    pair.wait(pause_for(20ms));
  }
  BOOST_TEST(contains(pair.troubles.at(0), "vouch.json: line 1"));
  BOOST_TEST(contains(pair.server.metrics(), "\nvouch_keystore_reload_failing 1\n"));
  BOOST_TEST(contains(pair.server.metrics(),
                      R"(_expiry_timestamp_seconds{kind="signing",name="CN=Bob",id=")"));
  BOOST_TEST(pair.wait(pair.counter.who()) == "Alice");
}

BOOST_AUTO_TEST_CASE(evidence_is_checked_offline_as_a_pair) {
  keytool("policy alice Bob --provider signature");
  keytool("policy bob Alice --provider signature");
  CounterPair pair(open("alice"), open("bob"));
  Evidence first;
  Evidence second;
  pair.wait(pair.counter.count.keep(first)(1));
  pair.wait(pair.counter.count.keep(second)(2));
  const auto verdict = [&](const Evidence& evidence, const std::string& options = "--ca ca") {
    write("evidence", text_of(evidence.serialize()));
    const bool passed = try_keytool("verify evidence " + options);
    return (passed ? "passed: " : "failed: ") + output();
  };
  BOOST_TEST(contains(verdict(first), "passed: 'Alice' signed this request, and 'Bob' signed"));
  BOOST_TEST(contains(verdict(first, "--ca ca/ca.crt"), "passed"));
  BOOST_TEST(contains(verdict(first, "--ca ca --at 2199-01-01"), "expired at"));
  keytool("init-ca other");
  BOOST_TEST(contains(verdict(first, "--ca other"), "is not trusted"));

  Evidence forged = first;
  forged.request.payload = second.request.payload;
  BOOST_TEST(contains(verdict(forged), "failed: vouch-keytool: evidence: 'Alice' did not sign"));
  forged = first;
  forged.reply = second.reply;
  BOOST_TEST(contains(verdict(forged), "failed: vouch-keytool: evidence: 'Bob' did not sign"));
  forged = first;
  forged.caller = Principal{"Carol"};
  BOOST_TEST(contains(verdict(forged), "names 'Alice', not 'Carol'"));
  keytool("revoke Bob --ca ca");
  BOOST_TEST(contains(verdict(first), "was revoked"));
}

#ifdef VOUCH_WITH_PKCS11
BOOST_AUTO_TEST_CASE(a_token_gets_a_wrong_pin_once_and_signs_each_reply_with_the_right_one) {
  write("softhsm.conf", "directories.tokendir = " + path("tokens").string() + "\n");
  ::setenv("SOFTHSM2_CONF", path("softhsm.conf").c_str(), 1);
  shell("mkdir tokens && softhsm2-util --init-token --free --label bob --pin 2468 --so-pin 13579");
  shell("softhsm2-util --import bob/signing.key --token bob --label sign --id 01 --pin 2468");
  Keystore running = open("bob");
  write("bob/signing.key", "pkcs11:token=bob?module-path=/usr/lib/softhsm/libsofthsm2.so\n");
  BOOST_TEST(source_of(running)->refresh_may_block());
  ::setenv("VOUCH_PASSPHRASE", "0000", 1);
  BOOST_TEST(contains(error_of([&] { running.reload(); }).message(), "the PIN is wrong"));
  BOOST_TEST(contains(error_of([&] { running.reload(); }).message(), "not tried again"));
  ::unsetenv("VOUCH_PASSPHRASE");

  Keystore alice = open("alice");
  Keystore bob = Keystore::open(
      path("bob"), {.passphrase = [](std::string_view) { return Secret(bytes_of("2468")); }});
  introduce(alice, bob, Keying::signature);
  BOOST_TEST(ProviderRun(alice, bob).provider(Role::owner)->may_block());
  CounterPair pair(alice, bob);
  Load load(pair);
  load.during([&] { keytool("renew bob --ca ca"), bob.reload(); });
  load.finish();
}
#endif

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
