// Keeps a keystore's certificates and CRLs fresh from its CA. Use it on the one thread that runs
// its executor.
#pragma once

#include "cli/keytool/online/contract.hpp"
#include "cli/keytool/online/held_keys.hpp"
#include "cli/keytool/online/membership.hpp"
#include "vouch/services/client.hpp"

namespace vouch::keytool {

class Agent {
 public:
  /// A revocation must reach the application within 10 s, and that looks at its keystore each
  /// second. So a CA that has restarted is noticed, and one that is back is found, well within
  /// that.
  static constexpr std::chrono::seconds silence_limit{6};
  static constexpr std::chrono::seconds longest_wait_for_crls{5};

  Agent(const boost::asio::any_io_executor& executor, const Path& folder, Passphrases passphrases,
        Log log);

  /// Fetches the CRLs, and renews if that is due. Throws if either fails.
  Task<> once();
  /// Until it is cancelled. No failure ends it, since anyone can forge a refusal.
  Task<> run();

 private:
  using Clock = std::chrono::system_clock;

  /// Waits that double, each cut by up to half at random, so that agents do not move in step.
  class Backoff {
   public:
    Clock::duration next(Clock::duration longest);
    void reset() { last_ = {}; }

   private:
    Clock::duration last_{};
  };

  Enrolment service() const;
  void take_in_changes();
  void plan_renewal();
  Task<bool> renew();
  Task<> fetch_crls();
  void take_crls(Ders crls);
  void store_crls(Membership::Received received);
  Task<> keep_renewing();
  Task<> keep_following();
  Task<> follow();
  /// The failure, and what the operator can do about it.
  Error explained(const std::exception& failure) const;

  const Passphrases passphrases_;
  const Log log_;
  Membership keystore_;
  const std::shared_ptr<HeldKeys> keys_;
  Client client_;

  Clock::time_point planned_renewal_;
  Clock::time_point next_try_;
  Backoff renewal_backoff_;
  Backoff follow_backoff_;
  Ders crls_;  ///< The last that the CA sent.
  bool crls_are_stored_ = true;
  std::string keystore_trouble_;
  std::string follow_trouble_;
};

}  // namespace vouch::keytool
