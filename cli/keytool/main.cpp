// vouch-keytool: makes and looks after keystores and certificate authorities (docs/guides/).
// Exits with 0 on success, 1 on failure, and 2 if the command line is wrong.
#include <iostream>

#include "cli/keytool/command.hpp"

namespace vouch::keytool {

void say(const std::string& line) { std::cout << line << '\n'; }

void warn(const std::string& line) { std::cerr << "vouch-keytool: warning: " << line << '\n'; }

}  // namespace vouch::keytool

int main(int argc, char** argv) try {
  const vouch::cli::Program program{
      "vouch-keytool", "Makes and looks after Vouch's keystores and certificate authorities.",
      vouch::keytool::all_commands()};
  return run_command(program, argc, argv);
} catch (const std::exception& failure) {
  return vouch::cli::report_failure("vouch-keytool", failure);
}
