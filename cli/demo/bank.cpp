#include "cli/demo/bank.hpp"

#include <boost/asio/experimental/concurrent_channel.hpp>

namespace demo {

using vouch::Code;
using vouch::Error;
using vouch::Principal;

namespace {

bool is_opening_hour(Time start) {
  const auto day = std::chrono::floor<std::chrono::days>(start);
  const auto hour = (start - day) / std::chrono::hours(1);
  return std::chrono::weekday(day).iso_encoding() <= 5 && hour >= 9 && hour < 17;
}

vouch::Task<Time> make_appointment(vouch::Call& call, Time from, Time to,
                                   const vouch::ServiceRef<Calendar>& reference) {
  constexpr std::chrono::hours hour{1};
  if (to - from > std::chrono::days(31)) {
    throw Error(Code::invalid_argument, "the period may be up to 31 days long");
  }
  const Calendar calendar = call.follow(reference);
  for (Time start = std::chrono::ceil<std::chrono::hours>(from); start + hour <= to;
       start += hour) {
    if (!is_opening_hour(start)) continue;
    const bool is_free = co_await calendar.available(call.caller(), start, start + hour);
    if (!is_free) continue;
    co_await calendar.reserve(call.caller(), start, start + hour);
    co_return start;
  }
  throw Error(Code::not_found, "no opening hour is free in that period");
}

vouch::Task<> watch_account(Ledger& ledger, vouch::Call& call, int account,
                            std::optional<std::uint32_t> count, vouch::Writer<std::int64_t>& out) {
  using Failure = boost::system::error_code;
  using Queue = boost::asio::experimental::concurrent_channel<void(Failure, std::int64_t)>;
  constexpr std::size_t most_behind = 1000;
  const auto queue =
      std::make_shared<Queue>(co_await boost::asio::this_coro::executor, most_behind);
  const auto watcher = std::make_shared<Ledger::Watcher>([queue](std::int64_t balance) {
    if (!queue->try_send(Failure(), balance)) queue->close();  // an error is better than a gap
  });
  ledger.watch(call.caller(), account, watcher);
  for (std::uint64_t written = 0; written != count; ++written) {
    if (!queue->is_open()) throw Error(Code::overloaded, "the watcher has fallen too far behind");
    const std::int64_t balance = co_await queue->async_receive(boost::asio::use_awaitable);
    co_await out.write(balance);
  }
}

}  // namespace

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
  from.add(-amount);
  to->second.add(amount);
}

void Ledger::Account::add(std::int64_t amount) {
  balance += amount;
  for (const auto& weak : watchers) {
    if (const auto watcher = weak.lock()) (*watcher)(balance);
  }
}

void Ledger::watch(const Principal& caller, int account, const std::shared_ptr<Watcher>& watcher) {
  const std::lock_guard lock(mutex_);
  Account& watched = owned(caller, account);
  std::erase_if(watched.watchers, [](const auto& weak) { return weak.expired(); });
  watched.watchers.push_back(watcher);
  (*watcher)(watched.balance);
}

void serve_bank(vouch::Server& server, Ledger& ledger) {
  server.add<Bank>()
      .on(&Bank::hours, [] { return std::string("Monday to Friday, 9 to 5"); })
      .on(&Bank::balance,
          [&](vouch::Call& call, int account) { return ledger.balance(call.caller(), account); })
      .on(&Bank::statement,
          [&](vouch::Call& call, int account) { return ledger.statement(call.caller(), account); })
      .on(&Bank::make_appt, make_appointment)
      .on(&Bank::watch,
          [&](vouch::Call& call, int account, std::optional<std::uint32_t> count,
              vouch::Writer<std::int64_t>& out) {
            return watch_account(ledger, call, account, count, out);
          })
      .on(&Bank::transfer, [&](vouch::Call& call, int source, int dest, std::int64_t amount) {
        ledger.transfer(call.caller(), source, dest, amount);
      });
}

}  // namespace demo
