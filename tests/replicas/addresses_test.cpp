// One client and several servers that share no store.
#include "tests/replicas/who.hpp"
//
#include <boost/asio/ip/tcp.hpp>

#include "transport/src/client/servers.hpp"

namespace vouch::test {
namespace {

using Counts = std::array<int, 3>;

struct ThreeServers : EventLoop, Principals {
  ThreeServers() : Principals(Keying::shared_key) {
    for (int i = 0; i < 3; ++i) restart(i);
  }

  void restart(int i, ServerOptions options = {}, bool serving = true) {
    const std::string at = replicas.at(i) ? replicas[i]->address : "tcp://127.0.0.1:0";
    if (replicas[i]) stop(i);
    replicas[i] = std::make_unique<WhoReplica>(*this, bob, i, std::move(options), at);
    if (serving) replicas[i]->start(*this);
  }
  void stop(int i) {
    replicas.at(i)->server.reset();
    io.restart();
    io.poll();
  }

  std::string list() const {
    return replicas[0]->address + "," + replicas[1]->address + "," + replicas[2]->address;
  }
  Who proxy() const { return client.proxy<Who>(list(), bob.principal()); }

  /// How many of the calls each server answered. None may fail.
  Counts spread(const Who& who, int calls) {
    Counts counts{};
    for (int i = 0; i < calls; ++i) ++counts.at(wait(who.once()));
    return counts;
  }

  /// Starts a call that its server then holds, and gives both.
  auto held_call(Task<int> task) {
    for (const auto& replica : replicas) replica->holding = true, replica->runs = 0;
    const auto call = start(std::move(task));
    const auto has_it = [](const auto& replica) { return replica->runs > 0; };
    run_until([&] { return std::ranges::any_of(replicas, has_it); });
    const auto holder = std::ranges::find_if(replicas, has_it) - replicas.begin();
    for (const auto& replica : replicas) replica->holding = has_it(replica);
    return std::pair(call, static_cast<int>(holder));
  }
  int all_runs() const { return replicas[0]->runs + replicas[1]->runs + replicas[2]->runs; }

  std::array<std::unique_ptr<WhoReplica>, 3> replicas;
  Client client{executor(), alice};
};

/// Calls Who::once at a name whose addresses the test decides.
struct ThreeNamedServers : ThreeServers {
  struct Asked final : detail::PendingCall {
    void take_result(ByteView result) override { number = result[0]; }
    void complete() override { *outcome = error ? Result<int>(*error) : Result<int>(number); }
    int number = -1;
    std::optional<Result<int>>* outcome = nullptr;
  };

  ~ThreeNamedServers() { stack->close(); }

  void look_up(const detail::Done<std::vector<detail::Endpoint>>& done) {
    ++lookups;
    if (hangs) return;
    if (named.empty()) return done(Error(Code::unavailable, "no such name"));
    std::vector<detail::Endpoint> endpoints;
    for (const int i : named) {
      endpoints.emplace_back(asio::ip::tcp::endpoint(
          asio::ip::address_v4::loopback(), detail::parse_address(replicas.at(i)->address).port));
    }
    done(endpoints);
  }

  int call(std::chrono::milliseconds timeout = hang_limit) {
    std::optional<Result<int>> outcome;
    auto asked = std::make_unique<Asked>();
    asked->outcome = &outcome;
    asked->level = Level::auth;
    asked->payload.put("\x82\x64Once\xa0");
    const auto addresses = detail::parse_addresses("tcp://bank.invalid:1/Who");
    stack->start(stack->channel(addresses, bob.principal(), Envelope::binary), std::move(asked),
                 timeout);
    run_until([&] { return outcome.has_value(); });
    return outcome.value().value();
  }

  std::vector<int> named;
  int lookups = 0;
  bool hangs = false;
  std::shared_ptr<detail::ClientStack> stack = detail::ClientStack::create(
      executor(), {.keys = alice, .lookup = [this](const auto&, auto done) { look_up(done); }});
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(a_client_with_several_addresses, ThreeServers)

BOOST_AUTO_TEST_CASE(spreads_its_calls_evenly) {
  BOOST_TEST((spread(proxy(), 30) == Counts{10, 10, 10}));
}

BOOST_AUTO_TEST_CASE(starts_at_any_of_them) {
  std::set<int> first;
  for (int i = 0; i < 100 && first.size() < 3; ++i) {
    const Client fresh(executor(), alice);
    first.insert(wait(fresh.proxy<Who>(list(), bob.principal()).once()));
  }
  BOOST_TEST(first.size() == 3U);
}

BOOST_AUTO_TEST_CASE(passes_over_a_dead_server_and_returns_to_it) {
  const Who who = proxy();
  spread(who, 3);
  stop(1);
  const Counts counts = spread(who, 30);
  BOOST_TEST((counts[0] > 0 && counts[2] > 0));
  restart(1);
  run_until([&] { return wait(who.once()) == 1; });
}

BOOST_AUTO_TEST_CASE(says_not_executed_when_all_are_dead_and_then_recovers) {
  const Who who = proxy();
  spread(who, 3);
  for (int i = 0; i < 3; ++i) stop(i);
  const Error error = failure(who.once());
  BOOST_TEST(error.code() == Code::unavailable);
  BOOST_TEST(error.outcome() == Outcome::not_executed);
  restart(2);
  BOOST_TEST((spread(who, 6) == Counts{0, 0, 6}));
}

BOOST_AUTO_TEST_CASE(does_not_repeat_elsewhere_a_call_that_may_have_run) {
  const auto [call, holder] = held_call(proxy().once());
  stop(holder);
  const Error error = error_of([&call = call, this] { finish(call); });
  BOOST_TEST(error.outcome() == Outcome::unknown);
  BOOST_TEST(contains(error.message(), "replicas without a shared store"));
  BOOST_TEST(all_runs() == 1);
}

BOOST_AUTO_TEST_CASE(repeats_an_idempotent_call_elsewhere) {
  const auto [call, holder] = held_call(proxy().again());
  stop(holder);
  BOOST_TEST(finish(call) != holder);
  BOOST_TEST(all_runs() == 2);
}

BOOST_AUTO_TEST_CASE(loses_no_call_to_a_server_that_shuts_down) {
  const Who who = proxy();
  const auto [call, holder] = held_call(who.once());
  replicas.at(holder)->server->shutdown(hang_limit);
  spread(who, 12);
  replicas[holder]->holding = false;
  BOOST_TEST(finish(call) == holder);
  finish(replicas[holder]->running);
  BOOST_TEST(all_runs() == 13);
}

BOOST_AUTO_TEST_CASE(moves_calls_away_from_a_full_server_and_backs_off) {
  int turned_away = 0;
  restart(0, {.limits = {.calls = 0}, .log = [&](const LogRecord&) { ++turned_away; }});
  BOOST_TEST(spread(proxy(), 300)[0] == 0);
  BOOST_TEST((turned_away > 0 && turned_away < 50), turned_away << " were turned away");
}

BOOST_AUTO_TEST_CASE(moves_calls_away_from_a_server_with_too_many_connections) {
  restart(0, {.limits = {.connections = 0}});
  BOOST_TEST(spread(proxy(), 30)[0] == 0);
}

BOOST_AUTO_TEST_CASE(backs_off_from_a_server_that_hangs) {
  restart(0, {}, false);
  const Client impatient(executor(), alice, {.timeout = 100ms});
  const Who who = impatient.proxy<Who>(list(), bob.principal());
  // If it kept taking its turn, no three calls in a row could succeed.
  int in_a_row = 0;
  for (int i = 0; i < 90 && in_a_row < 3; ++i)
    in_a_row = wait(who.once.try_call()) ? in_a_row + 1 : 0;
  BOOST_TEST(in_a_row == 3);
}

BOOST_AUTO_TEST_CASE(backs_off_for_longer_each_time_and_with_jitter) {
  for (const auto& [failures, full] : {std::pair(1U, 32ms), {4, 256ms}, {100, 5000ms}}) {
    std::set<detail::Duration> pauses;
    for (int i = 0; i < 50; ++i) pauses.insert(detail::backoff(failures, 5s));
    BOOST_TEST(pauses.size() > 10U);
    BOOST_TEST((*pauses.begin() >= full / 2 && *pauses.rbegin() <= full));
  }
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(a_client_with_a_name, ThreeNamedServers)

BOOST_AUTO_TEST_CASE(spreads_its_calls_over_the_names_addresses) {
  named = {0, 1, 2};
  BOOST_TEST((std::set{call(), call(), call()} == std::set{0, 1, 2}));
  BOOST_TEST(lookups == 1);
}

BOOST_AUTO_TEST_CASE(follows_a_server_that_has_moved) {
  named = {0};
  BOOST_TEST(call() == 0);
  stop(0);
  named = {1};
  BOOST_TEST(call() == 1);
}

BOOST_AUTO_TEST_CASE(fails_cleanly_while_the_name_is_unknown) {
  const Error error = error_of([&] { call(); });
  BOOST_TEST(contains(error.message(), "no such name"));
  BOOST_TEST(error.outcome() == Outcome::not_executed);
  named = {2};
  BOOST_TEST(call() == 2);
}

BOOST_AUTO_TEST_CASE(keeps_the_old_addresses_if_a_lookup_fails) {
  named = {0};
  call();
  stop(0);
  named = {};
  BOOST_TEST(error_of([&] { call(); }).outcome() == Outcome::not_executed);
  restart(0);
  BOOST_TEST(call() == 0);
}

BOOST_AUTO_TEST_CASE(holds_a_lookup_to_the_calls_deadline) {
  hangs = true;
  const Error error = error_of([&] { call(20ms); });
  BOOST_TEST(error.code() == Code::deadline_exceeded);
  BOOST_TEST(contains(error.message(), "looking up"));
}

BOOST_AUTO_TEST_SUITE_END()
}  // namespace vouch::test
