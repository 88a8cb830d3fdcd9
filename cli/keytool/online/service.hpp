// A CA's folder, served. Use it on the one thread that runs its executor.
#pragma once

#include "cli/keytool/online/contract.hpp"
#include "cli/keytool/online/rate_limit.hpp"
#include "cli/keytool/online/registrar.hpp"
#include "cli/keytool/online/runs.hpp"
#include "cli/keytool/online/service_keys.hpp"
#include "vouch/services/server.hpp"
//
#include <boost/asio/steady_timer.hpp>
#include <future>

namespace vouch::keytool {

class AuthorityService {
 public:
  /// For each caller. The replicas of one principal are one caller.
  static constexpr int calls_in_a_burst = 500;
  static constexpr int calls_per_second = 50;
  static constexpr std::size_t streams_per_caller = 250;

  AuthorityService(const boost::asio::any_io_executor& executor, ServiceSettings settings);

  const Principal& name() const { return keys_.source()->principal(); }
  std::string listen(std::string_view address) { return server_.listen(address); }
  /// Until shutdown().
  Task<> run();
  void shutdown();

 private:
  enum class Caller : std::uint8_t { invited, certified };

  void admit(const Call& call, Caller wanted);
  /// Logs why `work` failed, and keeps the CA's own troubles from the caller.
  void answer(const Call& call, const char* what, const std::function<void()>& work);
  void log_refusal(const std::string& caller, const std::string& line);
  Welcome join(const Call& call, const Bytes& request);
  Ders renew(const Call& call, const Ders& certificates);
  Ders crls(const Call& call, const Bytes& known);
  Task<> follow(Call& call, Bytes known, Writer<Ders>& out);

  Task<> watch_folder();
  /// A trouble that lasts is logged once.
  void warn_if_fails(void (AuthorityService::*step)());
  void look_at_folder();
  void read_crls();
  /// It waits for the lock and may wait for a token, so it runs off the event loop.
  void keep_up();

  const Path folder_;
  const Log log_;
  Registrar registrar_;
  ServiceKeys keys_;
  RateLimit call_rate_{calls_in_a_burst, calls_per_second};
  RateLimit log_rate_{20, 2};

  Watch crl_watch_;
  Watch issued_watch_;
  Ders crls_;
  Bytes crls_digest_;
  std::chrono::system_clock::time_point crl_due_at_;
  WallTime parent_stale_at_ = WallTime::max();
  RateLimit::Clock::time_point next_clean_up_;  ///< keep_up()'s own.
  std::future<void> keeping_up_;
  bool must_keep_up_ = false;
  RateLimit::Clock::time_point resting_until_;  ///< After a failure of keep_up().
  std::string trouble_;                         ///< The last that was logged.

  bool is_stopping_ = false;
  boost::asio::steady_timer tick_;
  boost::asio::steady_timer crls_changed_;  ///< It never expires: cancel() wakes the followers.
  Server server_;                           ///< Last, so that its handlers end first.
};

}  // namespace vouch::keytool
