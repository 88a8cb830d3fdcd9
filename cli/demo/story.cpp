#include "cli/demo/story.hpp"

#include <iomanip>

namespace demo {
namespace {

using vouch::Principal;

vouch::Task<> all_scenes(Stage& stage) {
  co_await honest_calls(stage);
  co_await appointment(stage);
  co_await eves_attacks(stage);
  co_await watching(stage);
  co_await enrolment(stage);
}

}  // namespace

Stage::Stage(const boost::asio::any_io_executor& on, std::ostream& out)
    : executor(on),
      bob(ca.issue(Principal("Bob"))),
      alice(Principal("Alice")),
      carol(ca.issue(Principal("Carol"), {.provider = "signature"})),
      dave(ca.issue(Principal("Dave"), {.provider = "session-key"})),
      server(executor, bob, {.follow = {{alice.principal(), "http://127.0.0.1:*"}}}),
      out_(out) {
  vouch::share(alice, bob);
  vouch::share(bob, alice);
  bob.set_policy(carol.principal(), "signature");
  ledger.open_account(daves_account, dave.principal(), 100);
  serve_bank(server, ledger);
  address = server.listen("tcp://127.0.0.1:0");
  http_address = server.listen("http://127.0.0.1:0");
}

void Stage::scene(std::string_view title) { out_ << '\n' << title << '\n'; }

void Stage::tell(std::string_view action, const std::string& result, bool as_it_should_be) {
  went_well_ = went_well_ && as_it_should_be;
  out_ << (as_it_should_be ? "  ok    " : "  WRONG ") << std::left << std::setw(42) << action << ' '
       << result << '\n';
}

vouch::Task<> honest_calls(Stage& stage) {
  struct Customer {
    const vouch::Keystore& keys;
    int account;
    const char* title;
  };
  const std::array<Customer, 3> customers{
      {{stage.alice, alices_account, "Alice shares a key with Bob (shared-key)."},
       {stage.carol, carols_account, "Carol signs each message with her certificate (signature)."},
       {stage.dave, daves_account, "Dave and Bob encrypt a key to each other (session-key)."}}};

  stage.scene("Bob runs the bank at " + stage.address + ". A passer-by has no keys.");
  const vouch::Client passer_by(stage.executor);
  const std::string hours = co_await passer_by.proxy<Bank>(stage.address).hours();
  stage.tell("None     Hours()", hours, !hours.empty());

  for (const Customer& customer : customers) {
    stage.scene(customer.title);
    const vouch::Client client(stage.executor, customer.keys);
    const auto bank = client.proxy<Bank>(stage.address, stage.bob.principal());
    const std::string argument = "(" + std::to_string(customer.account) + ")";

    const std::int64_t balance = co_await bank.balance(customer.account);
    stage.tell("Auth     Balance" + argument, std::to_string(balance), balance == 100);
    const std::string statement = co_await bank.statement(customer.account);
    stage.tell("AuthEnc  Statement" + argument, statement,
               statement.find(customer.keys.principal().name()) != std::string::npos);
    if (customer.account == alices_account) continue;
    const auto prying = co_await bank.balance.try_call(alices_account);
    stage.tell_refused("Auth     Balance(12345)", prying, vouch::Code::permission_denied);
  }
}

bool tell_story(std::ostream& out) {
  boost::asio::io_context io;
  Stage stage(io.get_executor(), out);
  using vouch::rethrow;
  co_spawn(io, stage.server.run(), rethrow);
  co_spawn(io, all_scenes(stage), [&](const std::exception_ptr& error) {
    rethrow(error);
    stage.server.shutdown();
  });
  io.run();
  out << (stage.went_well() ? "\nEvery outcome was as it should be.\n"
                            : "\nSomething went WRONG.\n");
  return stage.went_well();
}

}  // namespace demo
