#include <unistd.h>

#include <iostream>

#include "cli/keytool/online/runs.hpp"
#include "pki/internal/pem.hpp"

namespace vouch::keytool {
namespace {

bool is_whole_invitation(ByteView text) {
  try {
    Invitation::parse(text_of(text));
    return true;
  } catch (const Error&) {
    return false;
  }
}

/// On a terminal it ends with the invitation, or at an empty line after a part of one.
Secret read_standard_input() {
  const bool is_terminal = ::isatty(STDIN_FILENO) == 1;
  if (is_terminal) std::cerr << "Paste the invitation: " << std::flush;
  Secret text(2 * Invitation::max_text_size + 4);  // It may be UTF-16.
  std::size_t size = 0;
  while (size < text.size()) {
    const ssize_t got = ::read(STDIN_FILENO, text.writable().data() + size, text.size() - size);
    if (got < 0 && errno != EINTR) fail_errno("standard input", "read it");
    if (got < 0) continue;
    size += static_cast<std::size_t>(got);
    if (got == 0) break;
    if (is_terminal && ((got == 1 && size > 1) || is_whole_invitation(text.view().first(size)))) {
      break;
    }
  }
  return Secret(text.view().first(size));
}

Invitation invitation_of(const Arguments& arguments) {
  const std::string file = arguments.get("--invitation", "-");
  const Secret raw = file == "-" ? read_standard_input() : read_file(file);
  return blaming(file == "-" ? "standard input" : file,
                 [&] { return Invitation::parse(text_of(decode_text(raw).view())); });
}

void run_join(const Arguments& arguments) {
  const Invitation invitation = invitation_of(arguments);
  const Path folder = arguments.get("--out");
  const WallTime until = join_now(invitation, folder, arguments);
  say("Joined as " + quote(invitation.name.name()) + " in " + shown(folder) + ", until " +
      format_time(until) + ". To stay joined, keep this running: vouch-keytool agent " +
      shown(folder));
}

}  // namespace

Command join_command() {
  return {"join",
          "Make a keystore from an invitation",
          options({{{"--out", "KEYSTORE", "The folder to make, or that principal's keystore", true},
                    {"--invitation", "FILE", "The file that holds it; otherwise standard input"},
                    default_provider_option(),
                    {"--force", "", "Replace the keys and certificates that are there"}},
                   new_key_options()}),
          "The private keys never leave this machine. If it is interrupted, run it again.",
          {"join --out keys/alice < alice.invitation"},
          run_join};
}

}  // namespace vouch::keytool
