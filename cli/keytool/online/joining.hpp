// A new machine's side of an invitation, with no network. Its keys are on disk before the CA hears
// of them, and the keystore changes only once the CA's answer has passed. So a second attempt
// finishes what a killed one began, and a refused one changes nothing.
#pragma once

#include "cli/keytool/online/membership.hpp"
#include "keys/internal/invitation.hpp"

namespace vouch::keytool {

class Joining {
 public:
  /// The invitation and the arguments must outlive it.
  Joining(const Invitation& invitation, Path folder, const Arguments& arguments)
      : invitation_(invitation), folder_(std::move(folder)), arguments_(arguments) {}

  /// If an earlier attempt made the keystore: the end of its certificates.
  std::optional<WallTime> finished() const;
  /// Makes the keys, or finds those of an earlier attempt. Refuses a folder that is in use.
  Bytes request();
  /// Throws unless these are the certificates that were asked for, under the invitation's root.
  WallTime finish(const std::vector<Bytes>& certificates, const std::vector<Bytes>& crls);
  /// Drops the keys if they can never be of use, and says what went wrong in the call.
  Error give_up(const Error& error) const;

 private:
  Path key_file(Purpose purpose) const;
  void refuse_foreign_folder() const;
  void require_room_for_keystore() const;
  /// Checks the answer, and gives each key's chain.
  std::map<Purpose, Chain> chains_in(const Chain& given) const;
  void drop_keys() const;

  const Invitation& invitation_;
  const Path folder_;
  const Arguments& arguments_;
  std::map<Purpose, OpenedKey> keys_;
  bool made_folder_ = false;
  bool is_first_attempt_ = true;
};

}  // namespace vouch::keytool
