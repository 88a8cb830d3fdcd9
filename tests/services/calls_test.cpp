#include "cli/demo/relay.hpp"
#include "tests/support/lab.hpp"

using namespace vouch;
using namespace vouch::test;

BOOST_AUTO_TEST_SUITE(calls)

BOOST_AUTO_TEST_CASE(each_provider_works_at_each_level) {
  for (const Keying keying : all_keyings) {
    BOOST_TEST_CONTEXT(keying) {
      LabFixture f({}, keying);
      const Bytes large(300'000, 7);
      BOOST_TEST(f.wait(f.lab.claim()) == "Alice");
      BOOST_TEST(f.wait(f.lab.who()) == "Alice");
      BOOST_TEST(f.wait(f.lab.who.at_least(Level::auth_enc)()) == "Alice");
      BOOST_TEST((f.wait(f.lab.echo(large)) == large));
    }
  }
}

BOOST_FIXTURE_TEST_CASE(one_server_serves_all_providers_at_the_same_moment, LabFixture) {
  std::vector<Client> clients;
  std::vector<std::shared_ptr<Started<int>>> held;
  for (const Keying keying : all_keyings) {
    const Principal name("Caller " + std::to_string(clients.size()));
    Keystore keys = ca.issue(name);
    introduce(keys, bob, keying);
    const auto own = clients.emplace_back(executor(), keys).proxy<Lab>(address, bob.principal());
    held.push_back(start(own.hold(static_cast<int>(held.size()))));
    BOOST_TEST(wait(own.who()) == name.name());
  }
  run_until([&] { return holding == 4; });
  released = true;
  for (int i = 0; i < 4; ++i) BOOST_TEST(finish(held[i]) == i);
}

BOOST_FIXTURE_TEST_CASE(a_slow_call_stalls_none_of_the_thousands_that_pass_it, LabFixture) {
  const auto slow = start(lab.hold(42));
  constexpr int passing =
      10'000;  // more than the client's window, and than a context's open numbers
  std::vector<std::shared_ptr<Started<int>>> quick;
  quick.reserve(passing);
  for (int i = 0; i < passing; ++i) quick.push_back(start(lab.count()));
  std::set<int> results;
  for (const auto& call : quick) results.insert(finish(call));
  BOOST_TEST(results.size() == std::size_t{passing});
  BOOST_TEST(!slow->done);
  released = true;
  BOOST_TEST(finish(slow) == 42);
}

BOOST_FIXTURE_TEST_CASE(a_cold_call_takes_two_round_trips_and_a_warm_one_takes_one, LabFixture) {
  demo::Relay relay(executor(), address);
  std::set<Bytes> requests;  // a slow machine may make the client send one again
  relay.on_request(
      [&](Bytes& frame) { return requests.insert(frame), demo::Relay::Verdict::pass; });
  wait(lab_at(relay.address()).who());
  BOOST_TEST(requests.size() == 2U);
  wait(lab_at(relay.address()).who());
  BOOST_TEST(requests.size() == 3U);
}

BOOST_FIXTURE_TEST_CASE(a_handlers_error_arrives_authenticated_with_its_code, LabFixture) {
  const Error error = failure(lab.fail("error"));
  BOOST_TEST(is_error(error, Code::not_found, Outcome::executed));
  BOOST_TEST(error.message() == "no such thing");
  BOOST_TEST(error.authenticated());
  BOOST_TEST(wait(lab.fail.try_call("error")).error().code() == Code::not_found);
  BOOST_TEST(wait(lab.who.try_call()).value() == "Alice");
}

BOOST_FIXTURE_TEST_CASE(an_unexpected_exception_fails_one_call_and_leaks_nothing, LabFixture) {
  for (const char* how : {"exception", "not even an exception"}) {
    const Error error = failure(lab.fail(how));
    BOOST_TEST(is_error(error, Code::internal, Outcome::executed));
    BOOST_TEST(error.message() == "the handler failed");
  }
  BOOST_TEST(wait(lab.who()) == "Alice");
}

BOOST_FIXTURE_TEST_CASE(keys_that_do_not_fit_each_say_why, LabFixture) {
  const auto error_as = [&](const Keystore& keys, const char* owner = "Bob") {
    const Client other(executor(), keys);
    return failure(other.proxy<Lab>(address, Principal(owner)).count());
  };
  BOOST_TEST(is_error(error_as(alice, "Carol"), Code::wrong_owner, Outcome::not_executed));
  BOOST_TEST(is_error(error_as(ca.issue(Principal("Carol"), {.provider = "signature"})),
                      Code::wrong_provider, Outcome::not_executed));
  BOOST_TEST(is_error(error_as(Authority().issue(Principal("Mallory"))),
                      Code::untrusted_certificate, Outcome::not_executed));
  const WallTime now = std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
  BOOST_TEST(is_error(error_as(ca.issue(Principal("Old"), {.validity = {now - 2min, now - 1min}})),
                      Code::expired_certificate, Outcome::not_executed));

  Keystore guesser(alice.principal());
  Keystore other_bob(bob.principal());
  share(alice, bob);
  share(guesser, other_bob);
  BOOST_TEST(is_error(error_as(guesser), Code::wrong_key, Outcome::not_executed));
  BOOST_TEST(count == 0);
}

struct LaxLab {
  static constexpr std::string_view name = "Lab";
  None<int()> count{"Count"};
  Auth<Bytes(Bytes)> echo{"Echo", {"data"}};
  Auth<void()> missing{"Missing"};
  Auth<int(std::string)> hold{"Hold", {"value"}};
  Auth<int()> who{"Who"};
};

BOOST_FIXTURE_TEST_CASE(a_call_that_does_not_fit_the_contract_does_not_run, LabFixture) {
  const auto lax = client->proxy<LaxLab>(address, bob.principal());
  BOOST_TEST(is_error(failure(lax.count()), Code::level_too_low, Outcome::not_executed));
  BOOST_TEST(is_error(failure(lax.echo({})), Code::level_too_low, Outcome::not_executed));
  BOOST_TEST(is_error(failure(lax.missing()), Code::unknown_method, Outcome::not_executed));
  const Error wrong_type = failure(lax.hold("text"));
  BOOST_TEST(is_error(wrong_type, Code::invalid_argument, Outcome::not_executed));
  BOOST_TEST(wrong_type.message() == "in the arguments, 'value' should be an integer, but is text");
  BOOST_TEST(is_error(failure(lax.hold("\xff")), Code::invalid_argument, Outcome::not_executed));
  BOOST_TEST(count + holding == 0);

  BOOST_TEST(is_error(failure(lax.who()), Code::invalid_argument, Outcome::executed));
  const Lab elsewhere = lab_at(address + "/Other");
  BOOST_TEST(is_error(failure(elsewhere.who()), Code::unknown_service, Outcome::not_executed));
  BOOST_TEST(is_error(failure(elsewhere.claim()), Code::unknown_service, Outcome::not_executed));
}

BOOST_FIXTURE_TEST_CASE(a_protected_call_needs_keys_an_owner_and_a_proxy, LabFixture) {
  const Client keyless(executor());
  BOOST_TEST(wait(keyless.proxy<Lab>(address).claim()).empty());
  BOOST_TEST(
      contains(failure(keyless.proxy<Lab>(address, bob.principal()).who()).message(), "keystore"));
  BOOST_TEST(contains(failure(client->proxy<Lab>(address).who()).message(), "owner"));
  BOOST_TEST(contains(failure(Lab().who()).message(), "proxy()"));
}

struct Twins {
  static constexpr std::string_view name = "Twins";
  None<void()> one{"Same"};
  None<void()> other{"Same"};
};

struct Spaced {
  static constexpr std::string_view name = "Spaced";
  None<void(int)> method{"Method", {"a b"}};
};

BOOST_FIXTURE_TEST_CASE(mistakes_in_setting_up_are_reported_at_start_up, EventLoop) {
  const auto said = [](auto action) { return error_of(action).message(); };
  Server server(executor());
  BOOST_TEST(contains(said([&] { server.add<Twins>(); }), "'Same' is used twice"));
  BOOST_TEST(contains(said([&] { server.add<Spaced>(); }), "'a b' must be"));
  auto handlers = server.add<LaxLab>();
  BOOST_TEST(contains(said([&] { server.add<LaxLab>(); }), "'Lab' was added twice"));
  BOOST_TEST(contains(said([&] { (void)server.run(); }), "listen()"));
  const std::string address = server.listen("tcp://127.0.0.1:0");
  BOOST_TEST(contains(said([&] { server.listen(address); }), "already in use"));
  BOOST_TEST(contains(said([&] { (void)server.run(); }), "'Count' of 'Lab' has no handler"));
  handlers.on(&LaxLab::count, [] { return 0; }).on(&LaxLab::echo, [](Bytes data) { return data; });
  BOOST_TEST(
      contains(said([&] { handlers.on(&LaxLab::count, [] { return 0; }); }), "two handlers"));
  BOOST_TEST(contains(said([&] { (void)server.run(); }), "the server has no keystore"));
}

BOOST_FIXTURE_TEST_CASE(metadata_reaches_the_handler_within_its_limits, LabFixture) {
  const Metadata expected{{"key", "värde\r\n"}, {"other", ""}};
  BOOST_TEST((wait(lab.metadata.metadata("key", "värde\r\n").metadata("other", "")()) == expected));
  BOOST_TEST(is_error(failure(lab.metadata.metadata("key", std::string(8192, 'x'))()),
                      Code::too_large, Outcome::not_executed));
}

BOOST_AUTO_TEST_SUITE_END()
