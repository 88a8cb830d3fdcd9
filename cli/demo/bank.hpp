// The paper's bank.
#pragma once

#include <map>
#include <mutex>

#include "cli/demo/calendar.hpp"

namespace demo {

struct Bank {
  static constexpr std::string_view name = "BankingService";
  static constexpr std::string_view xml_namespace = "http://tempuri.org/";

  vouch::None<std::string()> hours{"Hours", vouch::idempotent};
  vouch::Auth<std::int64_t(int)> balance{"Balance", {"account"}, vouch::idempotent};
  vouch::AuthEnc<std::string(int)> statement{"Statement", {"account"}, vouch::idempotent};
  vouch::Auth<void(int, int, std::int64_t)> transfer{"Transfer", {"source", "dest", "amount"}};
  /// Reserves the caller's first free opening hour in that period, and returns its start.
  vouch::AuthEnc<Time(Time, Time, vouch::ServiceRef<Calendar>)> make_appt{
      "MakeAppt", {"from", "to", "calendar"}};
  /// The balance now and after each change: `count` balances in all, or else for ever.
  vouch::Auth<vouch::Stream<std::int64_t>(int, std::optional<std::uint32_t>)> watch{
      "Watch", {"account", "count"}};
};

inline constexpr int alices_account = 12345;
inline constexpr int carols_account = 67890;

/// Only an account's owner may see it or draw on it. Thread-safe.
class Ledger {
 public:
  /// Alice and Carol each start with 100.
  Ledger();

  void open_account(int number, const vouch::Principal& owner, std::int64_t balance);
  std::int64_t balance(const vouch::Principal& caller, int account);
  std::string statement(const vouch::Principal& caller, int account);
  void transfer(const vouch::Principal& caller, int source, int dest, std::int64_t amount);

  using Watcher = std::function<void(std::int64_t balance)>;
  /// Tells `watcher` the balance, now and after each change, for as long as it exists. It is called
  /// on any thread, under the ledger's lock.
  void watch(const vouch::Principal& caller, int account, const std::shared_ptr<Watcher>& watcher);

 private:
  struct Account {
    vouch::Principal owner;
    std::int64_t balance;
    std::vector<std::weak_ptr<Watcher>> watchers{};

    void add(std::int64_t amount);
  };

  Account& owned(const vouch::Principal& caller, int account);

  std::mutex mutex_;
  std::map<int, Account> accounts_;
};

/// The ledger must outlive the server.
void serve_bank(vouch::Server& server, Ledger& ledger);

}  // namespace demo
