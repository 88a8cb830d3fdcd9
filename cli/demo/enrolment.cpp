// Erin joins a CA over the network and is then revoked, by the code behind vouch-keytool's serve,
// invite, join, agent and revoke.
#include "cli/demo/story.hpp"
#include "cli/keytool/online/agent.hpp"
#include "cli/keytool/online/join.hpp"
#include "cli/keytool/online/service.hpp"
//
#include <boost/asio/experimental/awaitable_operators.hpp>

namespace demo {
namespace {

namespace keytool = vouch::keytool;
using namespace boost::asio::experimental::awaitable_operators;

class ThrowAwayFolder {
 public:
  ThrowAwayFolder() {
    std::string pattern = std::filesystem::temp_directory_path() / "vouch-demo-XXXXXX";
    if (::mkdtemp(pattern.data()) == nullptr) keytool::fail_errno(pattern, "make the folder");
    path_ = pattern;
  }
  ThrowAwayFolder(const ThrowAwayFolder&) = delete;
  ThrowAwayFolder& operator=(const ThrowAwayFolder&) = delete;
  ~ThrowAwayFolder() {
    std::error_code left_behind;
    std::filesystem::remove_all(path_, left_behind);
  }

  keytool::Path operator/(const char* name) const { return path_ / name; }

 private:
  keytool::Path path_;
};

void keep_quiet(const std::string& /*line*/) {}

vouch::Task<> erin_is_revoked(Stage& stage, const ThrowAwayFolder& folder,
                              const std::string& address, int account) {
  const vouch::Client client(stage.executor, vouch::Keystore::open(folder / "erin"));
  const auto bank = client.proxy<Bank>(address, vouch::Principal("Bob"));
  vouch::Result<std::int64_t> balance = co_await bank.balance.try_call(account);
  stage.tell("Erin calls Bob", balance ? std::to_string(*balance) : balance.error().message(),
             balance.has_value());
  {
    keytool::ActiveAuthority ca(folder / "ca", keytool::Passphrases());
    ca.revoke("Erin", ca.issued().of_name("Erin"));
  }
  boost::asio::steady_timer pause(stage.executor);
  for (int attempt = 0; balance && attempt < 1000; ++attempt) {
    pause.expires_after(std::chrono::milliseconds(50));
    co_await pause.async_wait(boost::asio::use_awaitable);
    balance = co_await bank.balance.try_call(account);
  }
  stage.tell_refused("The CA revokes her; Bob's agent hears", balance,
                     vouch::Code::revoked_certificate);
}

vouch::Task<> joining(Stage& stage, const ThrowAwayFolder& folder, std::string ca_address) {
  const auto invite = [&](const char* name) {
    return keytool::LockedAuthority(folder / "ca")
        .invite(vouch::Principal(name), ca_address, std::chrono::hours(1));
  };
  const keytool::Arguments no_options;
  const keytool::Invitation for_bob = invite("Bob");
  const keytool::Invitation for_erin = invite("Erin");
  co_await keytool::join(for_bob, folder / "bob", no_options);
  co_await keytool::join(for_erin, folder / "erin", no_options);
  const vouch::Keystore erin = vouch::Keystore::open(folder / "erin");
  stage.tell("Erin joins with her invitation", "a keystore for " + erin.principal().name(),
             erin.principal() == "Erin");
  vouch::Result<void> theft;
  try {
    co_await keytool::join(for_erin, folder / "eve", no_options);
  } catch (const vouch::Error& error) {
    theft = error;
  }
  stage.tell_refused("Eve uses a copy of it", theft, vouch::Code::permission_denied);

  constexpr int erins_account = 13579;
  Ledger ledger;
  ledger.open_account(erins_account, erin.principal(), 100);
  vouch::Server bank(stage.executor, vouch::Keystore::open(folder / "bob"));
  serve_bank(bank, ledger);
  const std::string address = bank.listen("tcp://127.0.0.1:0");
  keytool::Agent agent(stage.executor, folder / "bob", keytool::Passphrases(), keep_quiet);
  co_await (erin_is_revoked(stage, folder, address, erins_account) || bank.run() || agent.run());
}

vouch::Task<> until_joining_ends(Stage& stage, const ThrowAwayFolder& folder,
                                 keytool::AuthorityService& service, const std::string& address) {
  stage.scene("A CA runs at " + address + ". Bob and Erin join it, and carry no files.");
  co_await joining(stage, folder, address);
  service.shutdown();
}

}  // namespace

vouch::Task<> enrolment(Stage& stage) {
  const ThrowAwayFolder folder;
  const keytool::OpenedKey key =
      keytool::KeyMaker({}, folder / "ca").make(keytool::Purpose::signing);
  keytool::ActiveAuthority::create(folder / "ca", "Demo CA", key, std::chrono::days(30), nullptr,
                                   false);
  keytool::AuthorityService service(stage.executor, {.folder = folder / "ca", .log = keep_quiet});
  const std::string address = service.listen("tcp://127.0.0.1:0");
  co_await (service.run() && until_joining_ends(stage, folder, service, address));
}

}  // namespace demo
