#include <iostream>

#include "cli/keytool/command.hpp"

namespace vouch::keytool {

void say(const std::string& line) { std::cout << line << '\n'; }

void warn(const std::string& line) { std::cerr << "vouch-keytool: warning: " + line + "\n"; }

}  // namespace vouch::keytool
