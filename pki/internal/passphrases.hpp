// Asking a PassphraseSource as seldom as possible. Not thread-safe.
#pragma once

#include "vouch/keys/passphrase.hpp"

namespace vouch::detail {

/// The file named by $VOUCH_PASSPHRASE_FILE, or else $VOUCH_PASSPHRASE, or else `otherwise`.
PassphraseSource default_passphrase_source(PassphraseSource otherwise = {});

class Passphrases {
 public:
  /// `advice` says how to give a passphrase, for the error when there is none.
  explicit Passphrases(PassphraseSource source = {}, std::string advice = {})
      : source_(std::move(source)), advice_(std::move(advice)) {}

  /// Throws Error{Code::bad_configuration} if the source has none. `noun` is "passphrase" or "PIN".
  Secret ask(const std::string& what, const char* noun = "passphrase") const;

  /// Offers `opens` the passphrase that worked last, and then asks. Throws if that is wrong too.
  void unlock(const std::string& what, const std::function<bool(const Secret&)>& opens);

  /// The passphrase that worked last, or an empty one.
  const Secret& last() const { return last_; }

 private:
  PassphraseSource source_;
  std::string advice_;
  Secret last_;
};

}  // namespace vouch::detail
