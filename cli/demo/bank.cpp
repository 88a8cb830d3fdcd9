#include "cli/demo/bank.hpp"

namespace demo {

using vouch::Code;
using vouch::Error;
using vouch::Principal;

Ledger::Ledger() {
  open_account(alices_account, Principal("Alice"), 100);
  open_account(carols_account, Principal("Carol"), 100);
}

void Ledger::open_account(int number, const Principal& owner, std::int64_t balance) {
  const std::lock_guard lock(mutex_);
  accounts_[number] = {owner, balance};
}

Ledger::Account& Ledger::owned(const Principal& caller, int account) {
  const auto found = accounts_.find(account);
  if (found == accounts_.end() || found->second.owner != caller) {
    throw Error(Code::permission_denied,
                caller.name() + " does not own account " + std::to_string(account));
  }
  return found->second;
}

std::int64_t Ledger::balance(const Principal& caller, int account) {
  const std::lock_guard lock(mutex_);
  return owned(caller, account).balance;
}

std::string Ledger::statement(const Principal& caller, int account) {
  return "Account " + std::to_string(account) + " of " + caller.name() + " holds " +
         std::to_string(balance(caller, account));
}

void Ledger::transfer(const Principal& caller, int source, int dest, std::int64_t amount) {
  const std::lock_guard lock(mutex_);
  Account& from = owned(caller, source);
  const auto to = accounts_.find(dest);
  if (to == accounts_.end())
    throw Error(Code::not_found, "there is no account " + std::to_string(dest));
  if (amount <= 0) throw Error(Code::invalid_argument, "the amount must be positive");
  if (amount > from.balance) throw Error(Code::failed_precondition, "the funds are insufficient");
  from.balance -= amount;
  to->second.balance += amount;
}

void serve_bank(vouch::Server& server, Ledger& ledger) {
  server.add<Bank>()
      .on(&Bank::hours, [] { return std::string("Monday to Friday, 9 to 5"); })
      .on(&Bank::balance,
          [&](vouch::Call& call, int account) { return ledger.balance(call.caller(), account); })
      .on(&Bank::statement,
          [&](vouch::Call& call, int account) { return ledger.statement(call.caller(), account); })
      .on(&Bank::transfer, [&](vouch::Call& call, int source, int dest, std::int64_t amount) {
        ledger.transfer(call.caller(), source, dest, amount);
      });
}

}  // namespace demo
