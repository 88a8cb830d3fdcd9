// The manual's fragments, in surroundings that let the compiler check them.
#include <iostream>
#include <vouch/vouch.hpp>

using namespace std::chrono_literals;

struct Bank {
  static constexpr std::string_view name = "BankingService";
  vouch::None<std::string()> hours{"Hours"};
  vouch::Auth<std::int64_t(int)> balance{"Balance", {"account"}, vouch::idempotent};
  vouch::AuthEnc<void(int, int, std::int64_t)> transfer{"Transfer", {"source", "dest", "amount"}};
};

std::int64_t look_up(const vouch::Principal& caller, int account);
vouch::Task<> transfer_coroutine(vouch::Call& call, int source, int dest, std::int64_t amount);

vouch::Task<std::int64_t> calling(const boost::asio::any_io_executor& executor) {
  vouch::Client client{executor, vouch::Keystore::open("keys/alice")};
  auto bank = client.proxy<Bank>("tcp://127.0.0.1:7000", vouch::Principal{"Bob"});
  std::int64_t money = co_await bank.balance(12345);

  const vouch::Result<void> paid = co_await bank.transfer.timeout(2s).try_call(12345, 67890, 10);
  if (!paid && paid.error().outcome() == vouch::Outcome::unknown) {
    money = co_await bank.balance(12345);  // find out before paying again
  }
  co_return money;
}

vouch::Task<> serving(const boost::asio::any_io_executor& executor) {
  vouch::Server server{executor, vouch::Keystore::open("keys/bob")};
  server.add<Bank>()
      .on(&Bank::hours, [] { return "9 to 5"; })
      .on(&Bank::balance,
          [](vouch::Call& call, int account) { return look_up(call.caller(), account); })
      .on(&Bank::transfer, transfer_coroutine);
  server.listen("tcp://127.0.0.1:7000");
  co_await server.run();
}

void replica(const boost::asio::any_io_executor& executor) {
  vouch::ServerOptions options;
  options.store = "redis://vouch@10.0.0.9:6379";
  options.store_password = vouch::passphrase_from_file("/etc/bank/redis-password");
  vouch::Server server{executor, vouch::Keystore::open("keys/bob"), options};
}

Bank several_addresses(const vouch::Client& client) {
  auto bank =
      client.proxy<Bank>("tcp://10.0.0.1:7000,tcp://10.0.0.2:7000", vouch::Principal{"Bob"});
  return bank;
}

void with_rules(vouch::Server& server) {
  auto handlers = server.add<Bank>({.rules = vouch::AccessRules::from_file("rules.json")});
  handlers.on(&Bank::transfer, transfer_coroutine);
}

void monitored(const boost::asio::any_io_executor& executor) {
  vouch::ServerOptions options;
  options.log = [](const vouch::LogRecord& record) { std::clog << to_string(record) << '\n'; };
  vouch::Server server{executor, vouch::Keystore::open("keys/bob"), options};
  server.listen_metrics("http://127.0.0.1:9100");
}

vouch::Keystore with_a_passphrase() {
  const vouch::KeystoreOptions options{.passphrase = vouch::passphrase_from_file("grace.pass")};
  auto keys = vouch::Keystore::open("keys/grace", options);
  return keys;
}

vouch::Task<std::size_t> with_evidence(const Bank& bank) {
  vouch::Evidence evidence;
  co_await bank.transfer.keep(evidence)(12345, 67890, 10);
  const vouch::Bytes bytes = evidence.serialize();
  co_return bytes.size();
}

vouch::Keystore from_another_system() {
  auto keys = vouch::Keystore::from_files(
      {.certificate = "/run/web/cert.pem", .key = "/run/web/key.pem", .roots = "/run/web/ca.pem"});
  return keys;
}
