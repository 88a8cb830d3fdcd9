// The crowds for served_ca.py:
//
//   bench-enrolment grow CA_DIR COUNT        fills a CA as years of renewals would have
//   bench-enrolment follow CA_DIR URL COUNT  follows its CRLs as that many principals
#include <vouch/vouch.hpp>
//
#include <boost/asio/steady_timer.hpp>
#include <deque>
#include <fstream>
#include <iostream>

#include "cli/keytool/ca/active_authority.hpp"
#include "cli/keytool/ca/layout.hpp"
#include "cli/keytool/online/agent.hpp"

namespace vouch::keytool {
namespace {

using namespace std::chrono_literals;

/// As release 1.0 would leave it, with no index. Each name has five pairs of certificates, of which
/// the last is still valid, and three names in a hundred are revoked.
void grow(const Path& folder, int count) {
  const ActiveAuthority ca(folder, Passphrases());
  make_subfolder(folder / issued_folder);
  const WallTime now = read_wall_clock();
  std::vector<Crl::Entry> revoked;
  for (int number = 0; number < count / 10; ++number) {
    const Principal name("member-" + std::to_string(number));
    for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
      const KeyHandle key = generate_key(purpose);
      for (int weeks_ago = 0; weeks_ago < 5; ++weeks_ago) {
        const Period period = Period::starting(now - std::chrono::days(8 * weeks_ago), 7 * 24h);
        const Certificate certificate = ca.issuer().certify(name, purpose, *key, period);
        std::ofstream(issued_file(folder, certificate.serial())) << to_pem(Chain{certificate});
        if (number % 100 >= 97) revoked.push_back({certificate.serial(), now});
      }
    }
  }
  const Crl crl = ca.issuer().list_revoked(revoked, 2, Period::starting(now, default_crl_life));
  write_file(folder / ca_crl_file, bytes_of(to_pem(crl)), Access::everyone);
}

/// Each has its own name, key, connection and stream, and checks each CRL. None has a folder.
class Crowd {
 public:
  Crowd(boost::asio::io_context& io, const Path& folder, std::string address, std::size_t size)
      : io_(io), ca_(AuthorityFolder::read(folder)), address_(std::move(address)) {
    const Issuer issuer = ActiveAuthority(folder, Passphrases()).issuer();
    const auto trust = std::make_shared<Trust>(trust_in_issuer(ca_.chain));
    ClientOptions options;
    options.streams.silence = Agent::silence_limit;
    for (std::size_t number = 0; number < size; ++number) {
      const Principal name("follower-" + std::to_string(number));
      const KeyHandle key = generate_key(Purpose::signing);
      const Chain chain{
          issuer.certify(name, Purpose::signing, *key, Period::starting(read_wall_clock(), 24h))};
      const auto keys = std::make_shared<HeldKeys>(name);
      keys->hold(certified_keyring(
          name, std::make_shared<Identity>(chain, key, software_signing_key(key)), trust));
      clients_.emplace_back(io.get_executor(), keys, options);
    }
  }

  /// Prints a line each time that all have the same CRL: the monotonic time in seconds, how many
  /// opens have been refused as overloaded so far, and how many streams have failed otherwise.
  void run() {
    for (int i = 0; i < 32; ++i) start_next();
    io_.run();
  }

 private:
  void start_next() {
    if (started_ < clients_.size()) co_spawn(io_, follow(clients_[started_++]), rethrow);
  }

  Task<> follow(const Client& client) {
    const auto ca = client.proxy<Enrolment>(address_, service_name_of(ca_.certificate()));
    Bytes known;
    while (true) {
      try {
        vouch::Reader<Ders> changes = co_await ca.follow(known);
        while (true) {
          const Ders crls = (co_await changes.read()).value();
          if (known.empty()) start_next();
          known = digest_of(crls);
          take(crl_from(crls.at(0)));
        }
      } catch (const Error& error) {
        ++(error.code() == Code::overloaded ? refusals_ : failures_);
      }
      boost::asio::steady_timer pause(io_, 250ms);
      co_await pause.async_wait(boost::asio::use_awaitable);
    }
  }

  void take(const Crl& crl) {
    if (!crl.issued_by(ca_.certificate())) throw std::runtime_error("a CRL is forged");
    const std::size_t holders = ++holders_[crl.number()];
    if (holders < clients_.size()) return;
    const std::chrono::duration<double> now = std::chrono::steady_clock::now().time_since_epoch();
    std::cout << std::fixed << now.count() << ' ' << refusals_ << ' ' << failures_ << '\n'
              << std::flush;
  }

  boost::asio::io_context& io_;
  const AuthorityFolder ca_;
  const std::string address_;
  std::deque<Client> clients_;
  std::size_t started_ = 0;
  std::size_t refusals_ = 0;
  std::size_t failures_ = 0;
  std::map<std::uint64_t, std::size_t> holders_;
};

}  // namespace
}  // namespace vouch::keytool

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.size() == 3 && words[0] == "grow") {
    vouch::keytool::grow(words[1], std::stoi(words[2]));
    return 0;
  }
  if (words.size() != 4 || words[0] != "follow") throw std::runtime_error("see enrolment.cpp");
  boost::asio::io_context io(1);
  vouch::keytool::Crowd(io, words[1], words[2], std::stoul(words[3])).run();
  return 0;
} catch (const std::exception& error) {
  std::cerr << "bench-enrolment: " << error.what() << '\n';
  return 1;
}
