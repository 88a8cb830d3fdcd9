// Joining a CA over the network.
#pragma once

#include "cli/keytool/online/runs.hpp"
#include "vouch/services/task.hpp"

namespace vouch::keytool {

/// As join_now(). The invitation and the arguments must outlive the task.
Task<WallTime> join(const Invitation& invitation, Path folder, const Arguments& arguments);

}  // namespace vouch::keytool
