// The commands that use the network, for files that should not have to compile Asio.
#pragma once

#include "cli/keytool/online/terms.hpp"
#include "cli/keytool/options.hpp"
#include "keys/internal/invitation.hpp"

namespace vouch::keytool {

struct ServiceSettings {
  Path folder;
  Passphrases passphrases{};
  std::chrono::seconds life = std::chrono::days(7);
  /// Of the service's own certificate.
  std::chrono::seconds own_life = std::chrono::days(7);
  Log log = log_to_standard_error;
};

/// Prints each address, and serves until SIGINT or SIGTERM.
void serve_until_stopped(ServiceSettings settings, const std::vector<std::string>& addresses);

/// Returns the end of the certificates. `arguments` may hold --force, --provider, and the options
/// for new keys.
WallTime join_now(const Invitation& invitation, const Path& folder, const Arguments& arguments);

void run_agent_once(const Path& folder, Passphrases passphrases);
/// Until SIGINT or SIGTERM.
void run_agent_until_stopped(const Path& folder, Passphrases passphrases);

}  // namespace vouch::keytool
