// vouch-keytool: makes and looks after keystores and certificate authorities (docs/guides/).
// Exits with 0 on success, 1 on failure, and 2 if the command line is wrong.
#include "cli/keytool/command.hpp"
#include "keys/internal/invitation.hpp"

namespace vouch::keytool {
namespace {

/// Before anything else, since an error would repeat the argument, and perhaps in a log.
void refuse_invitation_in(std::string_view argument) {
  constexpr std::size_t shortest_invitation = 150;
  const std::size_t start = argument.find(Invitation::marker);
  if (start == std::string_view::npos || argument.size() - start < shortest_invitation) return;
  misuse(
      "an invitation is a secret, and other users can read a command's arguments: join takes a "
      "file with --invitation, or standard input");
}

}  // namespace
}  // namespace vouch::keytool

int main(int argc, char** argv) try {
  for (int i = 1; i < argc; ++i) vouch::keytool::refuse_invitation_in(argv[i]);
  const vouch::cli::Program program{
      "vouch-keytool", "Makes and looks after Vouch's keystores and certificate authorities.",
      vouch::keytool::all_commands()};
  return run_command(program, argc, argv);
} catch (const std::exception& failure) {
  return vouch::cli::report_failure("vouch-keytool", failure);
}
