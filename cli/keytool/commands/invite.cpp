#include <sys/stat.h>
#include <unistd.h>

#include <iostream>

#include "cli/keytool/ca/active_authority.hpp"
#include "cli/keytool/online/terms.hpp"

namespace vouch::keytool {
namespace {

bool others_may_read_the_output() {
  struct stat output {};
  return ::fstat(STDOUT_FILENO, &output) == 0 && S_ISREG(output.st_mode) &&
         (output.st_mode & S_IROTH) != 0;
}

void run_invite(const Arguments& arguments) {
  const Principal name(arguments.get("NAME"));
  const std::string address = arguments.get("--address");
  check_service_address(address);
  const std::chrono::seconds life = duration_of(arguments, "--expires", std::chrono::hours(1));
  if (life.count() <= 0) misuse("--expires must be more than 0");

  const Invitation invitation = LockedAuthority(arguments.get("--ca")).invite(name, address, life);
  std::cout << text_of(invitation.text().view()) << '\n';
  if (names_no_host(address))
    warn("no other machine can reach " + printable(address) + "; give the CA's host name");
  if (others_may_read_the_output()) warn("anyone may read the invitation's file; chmod 600 it");
}

}  // namespace

Command invite_command() {
  return {"invite",
          "Print a one-time invitation to join a served CA",
          {{"NAME", "", "The principal's name", true},
           ca_option(),
           {"--address", "URL", "Where the new machine can reach vouch-keytool serve", true},
           {"--expires", "TIME", "How long it may wait to be used (1h)"}},
          "The line is a secret: whoever uses it first gets the name. revoke NAME voids it.",
          {"invite Alice --ca ca --address tcp://ca.example:7400 > alice.invitation"},
          run_invite};
}

}  // namespace vouch::keytool
