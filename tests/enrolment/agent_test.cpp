// Applications that run while agents look after their keystores.
#include "tests/enrolment/served.hpp"

namespace vouch::test {

struct Tally {
  static constexpr std::string_view name = "Tally";
  AuthEnc<int(int)> echo{"Echo", {"number"}};
  AuthEnc<Stream<int>()> count{"Count"};
};

/// Alice calls Bob and reads a stream of his, until she is told to stop or something fails.
class Traffic {
 public:
  Traffic(EventLoop& loop, const Keystore& alice, const Keystore& bob)
      : loop_(loop), server_(loop.executor(), bob), client_(loop.executor(), alice) {
    server_.add<Tally>()
        .on(&Tally::echo, [](int number) { return number; })
        .on(&Tally::count, [this](Writer<int>& out) { return write_numbers(out); });
    tally_ = client_.proxy<Tally>(server_.listen("tcp://127.0.0.1:0"), bob.principal());
    serving_ = loop.start(server_.run());
    calls = loop.start(keep_calling());
    stream = loop.start(keep_reading());
    carry_on();
  }
  Traffic(const Traffic&) = delete;
  Traffic& operator=(const Traffic&) = delete;
  ~Traffic() {
    is_stopping_ = true;
    server_.shutdown(0s);
    stream->cancel();
    loop_.run_until([&] { return serving_->done && calls->done && stream->done; });
  }

  bool has_failed() const { return calls->done || stream->done; }
  void carry_on() {
    const int target = std::max(called_, read_) + 2;
    loop_.run_until([&] { return has_failed() || (called_ >= target && read_ >= target); });
  }
  /// Throws what failed, if anything did.
  void finish() {
    carry_on();
    is_stopping_ = true;
    loop_.finish(calls);
    loop_.finish(stream);
    BOOST_TEST(read_ == written_);
  }

  std::shared_ptr<Started<void>> calls;
  std::shared_ptr<Started<void>> stream;

 private:
  Task<> write_numbers(Writer<int>& out) {
    while (!is_stopping_) {
      co_await out.write(written_);
      ++written_;
      co_await pause_for(20ms);
    }
  }
  Task<> keep_calling() {
    for (; !is_stopping_; ++called_) {
      const int echo = co_await tally_.echo(called_);
      if (echo != called_) throw std::runtime_error("a reply is wrong");
      co_await pause_for(20ms);
    }
  }
  Task<> keep_reading() {
    Reader<int> numbers = co_await tally_.count();
    for (;; ++read_) {
      const std::optional<int> number = co_await numbers.read();
      if (!number) co_return;
      if (*number != read_) throw std::runtime_error("the stream has a gap");
    }
  }

  EventLoop& loop_;
  bool is_stopping_ = false;
  int called_ = 0;
  int written_ = 0;
  int read_ = 0;
  Server server_;
  Client client_;
  Tally tally_;
  std::shared_ptr<Started<void>> serving_;
};

BOOST_FIXTURE_TEST_SUITE(agents, Served)

BOOST_AUTO_TEST_CASE(calls_and_a_stream_outlast_several_renewals_and_an_absent_ca) {
  settings.life = 12s;
  make_due("alice");
  make_due("bob");
  start_ca();
  const RunningAgent alices(*this, "alice");
  const RunningAgent bobs(*this, "bob");
  Traffic traffic(*this, open("alice"), open("bob"));
  const auto await_renewal = [&](int count) {
    const auto renewals_of = [&](const std::string& name) {
      const std::string all = logged();
      const std::string line = "renewed the certificates of '" + name + "'";
      int found = 0;
      for (auto at = all.find(line); at != std::string::npos; at = all.find(line, at + 1)) ++found;
      return found / 2;  // The CA and the agent each say so.
    };
    run_until([&] {
      return traffic.has_failed() || std::min(renewals_of("Alice"), renewals_of("Bob")) >= count;
    });
  };

  await_renewal(1);
  const Chain first = certificates_in("alice");
  stop_ca();
  await_log("warning: cannot renew the certificates, which end at");
  start_ca();
  await_renewal(3);
  traffic.finish();
  BOOST_TEST((first[0].not_after() < read_wall_clock()));
  BOOST_TEST(
      detail::same_public_key(*first[1].public_key(), *certificates_in("alice")[1].public_key()));
}

BOOST_AUTO_TEST_CASE(a_revocation_ends_calls_and_streams_at_a_running_peer) {
  // Nothing in a keystore's policy keeps its agent from the CA.
  keytool("policy bob Alice --provider session-key");
  keytool("policy bob --default --deny");
  keytool("trust bob --ca ca --names Alice --names Bob --stale-crl refuse");
  start_ca();
  const RunningAgent alices(*this, "alice");
  const RunningAgent bobs(*this, "bob");
  Traffic traffic(*this, open("alice"), open("bob"));
  keytool("revoke Alice --ca ca");
  BOOST_TEST(error_of([&] { finish(traffic.calls); }).code() == Code::revoked_certificate);
  BOOST_CHECK_THROW(finish(traffic.stream), Error);
  await_log("it takes a new invitation");
}

BOOST_AUTO_TEST_CASE(an_intermediates_principals_learn_that_it_is_revoked) {
  keytool("init-ca branch --ca ca --name Branch");
  keytool("issue Carol --ca branch --out carol");
  start_ca("branch");
  const RunningAgent carols(*this, "carol");
  keytool("revoke Branch --ca ca");
  keytool("crl --ca branch --parent ca");
  await_log("stored CRL 2");
  BOOST_TEST(!try_keytool("verify carol"));
}

BOOST_AUTO_TEST_CASE(an_agent_that_is_killed_at_any_step_finishes_when_run_again) {
  make_due("bob");
  point_at_ca("bob");
  keytool("revoke Alice --ca ca");
  start_ca();
  const auto succeeds = [&](const std::string& command) {
    auto done = std::async(std::launch::async, [&] { return try_shell(command); });
    run_until([&] { return done.wait_for(0s) == std::future_status::ready; });
    return done.get();
  };
  const std::string agent = "'" VOUCH_BIN_DIR "/vouch-keytool' agent copy --once";
  int step = 1;
  for (;; ++step) {
    shell("rm -rf copy && cp -a bob copy");
    if (succeeds("LD_PRELOAD='" VOUCH_KILL_LIBRARY "' ASAN_OPTIONS=verify_asan_link_order=0 "
                 "VOUCH_KILL_AT_STEP=" +
                 std::to_string(step) + " " + agent)) {
      break;
    }
    BOOST_REQUIRE(step < 20);
    keytool("verify copy copy");
    BOOST_TEST(succeeds(agent));
    for (const Certificate& each : certificates_in("copy")) {
      BOOST_TEST((each.not_after() > read_wall_clock() + 24h));
    }
    BOOST_TEST(!try_keytool("verify alice copy"));
  }
  BOOST_TEST(step > 3);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace vouch::test
