// Named text that travels with a request or a reply, protected like the arguments or the result.
#pragma once

#include <functional>
#include <map>
#include <string>

namespace vouch {

/// Keys and values are UTF-8. A message holds at most 64 entries, of 8 KiB in all.
using Metadata = std::map<std::string, std::string, std::less<>>;

}  // namespace vouch
