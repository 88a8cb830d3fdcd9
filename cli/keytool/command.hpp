// The commands of vouch-keytool.
#pragma once

#include "cli/command_line.hpp"
#include "keys/internal/folder/writing.hpp"

namespace vouch::keytool {

using namespace cli;
using namespace detail;

Command agent_command();
Command cluster_key_command();
Command completion_command();
Command crl_command();
Command export_command();
Command flatten_command();
Command import_command();
Command init_ca_command();
Command init_command();
Command inspect_command();
Command invite_command();
Command issue_command();
Command join_command();
Command list_command();
Command policy_command();
Command renew_command();
Command request_command();
Command revoke_command();
Command serve_command();
Command share_command();
Command sign_command();
Command trust_command();
Command verify_command();

/// In the order of the help.
inline std::vector<Command> all_commands() {
  return {init_ca_command(), serve_command(),  invite_command(),      join_command(),
          agent_command(),   issue_command(),  init_command(),        request_command(),
          sign_command(),    import_command(), renew_command(),       revoke_command(),
          crl_command(),     trust_command(),  share_command(),       export_command(),
          policy_command(),  list_command(),   cluster_key_command(), flatten_command(),
          inspect_command(), verify_command(), completion_command()};
}

/// One line on standard output, or on standard error.
void say(const std::string& line);
void warn(const std::string& line);

}  // namespace vouch::keytool
