// Handlers that call other services, and what becomes of a Transfer when things go wrong.
#include "cli/demo/bank.hpp"
#include "cli/demo/relay.hpp"
#include "core/internal/message.hpp"
#include "tests/support/lab.hpp"

using namespace vouch;
using namespace vouch::test;

namespace nested {

using demo::alices_account;
using demo::carols_account;
using Verdict = demo::Relay::Verdict;

struct Front {
  static constexpr std::string_view name = "Front";
  Auth<std::string()> who{"Who"};
  Auth<Metadata()> metadata{"Metadata"};
  Auth<std::int64_t()> time_left{"TimeLeft"};
  Auth<int()> hold{"Hold"};
  Auth<void(int)> transfer{"Transfer", {"amount"}};
};

/// Carol runs the bank, and a front whose handlers call Bob's lab. Alice calls Carol.
struct TwoServers : LabFixture {
  TwoServers() {
    const auto behind = [this](Call& call) { return call.proxy<Lab>(address, bob.principal()); };
    demo::serve_bank(front_server, ledger);
    front_server.add<Front>()
        .on(&Front::who, [=](Call& call) { return behind(call).who(); })
        .on(&Front::metadata, [=](Call& call) { return behind(call).metadata(); })
        .on(&Front::time_left, [=](Call& call) { return behind(call).time_left(); })
        .on(&Front::hold, [=](Call& call) { return behind(call).hold(1); })
        .on(&Front::transfer, [this](Call& call, int amount) -> Task<> {
          ledger.transfer(call.caller(), alices_account, carols_account, amount);
          const auto audit = call.proxy<Lab>(address, Principal("Auditor"));
          co_await audit.count();
        });
    relay.emplace(executor(), serve(front_server));
    front = client->proxy<Front>(relay->address(), carol.principal());
    bank = client->proxy<demo::Bank>(relay->address(), carol.principal());
  }

  void lose_first_reply(Verdict how) {
    relay->on_reply([this, how](Bytes& frame) {
      const bool is_reply = std::holds_alternative<detail::Reply>(detail::parse_frame(frame));
      return is_reply && replies++ == 0 ? how : Verdict::pass;
    });
  }
  std::int64_t balance() { return ledger.balance(alice.principal(), alices_account); }

  Keystore carol = ca.issue(Principal("Carol"));
  demo::Ledger ledger;
  Server front_server{executor(), carol};
  std::optional<demo::Relay> relay;
  Front front;
  demo::Bank bank;
  int replies = 0;
};

BOOST_FIXTURE_TEST_CASE(a_handler_calls_as_its_own_principal, TwoServers) {
  BOOST_TEST(wait(front.who()) == "Carol");
}

BOOST_FIXTURE_TEST_CASE(the_trace_passes_through_and_other_metadata_does_not, TwoServers) {
  const std::string trace = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
  const Metadata seen =
      wait(front.metadata.metadata("traceparent", trace).metadata("token", "t")());
  BOOST_TEST((seen == Metadata{{"traceparent", trace}}));
}

BOOST_FIXTURE_TEST_CASE(the_deadline_passes_on_to_a_nested_call, TwoServers) {
  BOOST_TEST(wait(front.time_left.timeout(20s)()) <= 20'002);  // the nested client's own is 30 s
  BOOST_TEST(wait(front.time_left.timeout(1h)()) > 30'001);
}

BOOST_FIXTURE_TEST_CASE(cancelling_reaches_a_nested_handler, TwoServers) {
  const auto call = start(front.hold());
  run_until([&] { return holding == 1; });
  call->cancel();
  BOOST_TEST(error_of([&] { finish(call); }).code() == Code::cancelled);
  run_until([&] { return stopped == 1; });
}

BOOST_AUTO_TEST_CASE(a_transfer_whose_reply_is_lost_returns_and_moves_the_money_once) {
  for (const Verdict how : {Verdict::cut, Verdict::drop}) {
    TwoServers f;
    f.lose_first_reply(how);
    f.wait(f.bank.transfer(alices_account, carols_account, 10));
    BOOST_TEST(f.replies >= 2);
    BOOST_TEST(f.balance() == 90);
  }
}

BOOST_FIXTURE_TEST_CASE(a_transfer_that_then_fails_in_a_nested_call_is_executed_once, TwoServers) {
  lose_first_reply(Verdict::cut);
  const Error error = failure(front.transfer(10));
  BOOST_TEST(is_error(error, Code::wrong_owner, Outcome::executed));
  BOOST_TEST(error.message() == "a call that the handler made has failed");
  BOOST_TEST(balance() == 90);
}

BOOST_FIXTURE_TEST_CASE(only_an_accounts_owner_may_use_it, TwoServers) {
  BOOST_TEST(wait(bank.balance(alices_account)) == 100);
  BOOST_TEST(failure(bank.balance(carols_account)).code() == Code::permission_denied);
  BOOST_TEST(failure(bank.statement(carols_account)).code() == Code::permission_denied);
  BOOST_TEST(failure(bank.transfer(carols_account, alices_account, 1)).code() ==
             Code::permission_denied);
  BOOST_TEST(failure(bank.transfer(alices_account, carols_account, -1)).code() ==
             Code::invalid_argument);
  BOOST_TEST(failure(bank.transfer(alices_account, carols_account, 101)).code() ==
             Code::failed_precondition);
  BOOST_TEST(failure(bank.transfer(alices_account, 1, 1)).code() == Code::not_found);
  BOOST_TEST(balance() == 100);
}

}  // namespace nested
