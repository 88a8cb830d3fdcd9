// The story that `vouch-demo` tells, with throw-away keys, over loopback.
#pragma once

#include <ostream>

#include "cli/demo/bank.hpp"

namespace demo {

/// The principals, Bob's running bank, and the telling.
class Stage {
 public:
  Stage(const boost::asio::any_io_executor& on, std::ostream& out);

  void scene(std::string_view title);
  /// Prints what was done and what came of it. The story fails unless that was as it should be.
  void tell(std::string_view action, const std::string& result, bool as_it_should_be);
  /// The same for a call that must fail with `code`.
  template <class T>
  void tell_refused(std::string_view action, const vouch::Result<T>& result, vouch::Code code) {
    if (result) return tell(action, "it succeeded", false);
    tell(action, result.error().message(), result.error().code() == code);
  }
  bool went_well() const { return went_well_; }

  const boost::asio::any_io_executor executor;
  vouch::Authority ca;
  vouch::Keystore bob;
  vouch::Keystore alice;
  vouch::Keystore carol;
  vouch::Keystore dave;
  Ledger ledger;
  vouch::Server server;
  std::string address;
  std::string http_address;

 private:
  std::ostream& out_;
  bool went_well_ = true;
};

inline constexpr int daves_account = 24680;

vouch::Task<> honest_calls(Stage& stage);
vouch::Task<> appointment(Stage& stage);
vouch::Task<> eves_attacks(Stage& stage);
vouch::Task<> watching(Stage& stage);
vouch::Task<> enrolment(Stage& stage);

/// Returns whether every outcome was right.
bool tell_story(std::ostream& out);

}  // namespace demo
