// The commands of vouch.
#pragma once

#include "cli/command_line.hpp"

namespace vouch::cli {

Command call_command();
Command describe_command();
Command list_command();

}  // namespace vouch::cli
