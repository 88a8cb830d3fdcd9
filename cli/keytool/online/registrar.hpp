// What a served CA grants and refuses, with no network. Each method takes the folder's lock and
// reads the folder afresh, so it sees what any other command did. Thread-safe.
//
// Error{Code::bad_configuration} is the CA's own trouble, and may name its files. Any other code is
// a refusal, for the caller to read.
#pragma once

#include <mutex>

#include "cli/keytool/ca/active_authority.hpp"
#include "cli/keytool/online/terms.hpp"

namespace vouch::keytool {

class Registrar {
 public:
  /// Of a request, or of a certificate to renew.
  static constexpr std::size_t max_der_size = 8 << 10;

  /// `life` is that of the certificates that it issues.
  Registrar(Path folder, Passphrases passphrases, std::chrono::seconds life, Log log);

  const Certificate& certificate() const { return issuer_.certificate(); }

  /// The caller must have proved that it holds the invitation's key. Gives the two certificates.
  Chain join(std::string_view invitation_id, ByteView request);
  /// The caller must have been proved by a certificate from this CA.
  Chain renew(const Principal& caller, const std::vector<Bytes>& certificates);

  /// For the operator's side of the work.
  void with_authority(const std::function<void(ActiveAuthority&)>& work);

 private:
  Chain first_use(ActiveAuthority& ca, InvitationRecord invitation,
                  const ActiveAuthority::PublicKeys& keys) const;
  void log_issue(const char* verb, const Chain& certificates) const;

  const Path folder_;
  const Issuer issuer_;
  const std::chrono::seconds life_;
  const Log log_;
  std::mutex mutex_;  ///< So that only one thread waits for the folder, beside other commands.
};

}  // namespace vouch::keytool
