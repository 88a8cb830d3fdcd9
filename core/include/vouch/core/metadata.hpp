// Named text that travels with a request, under the same protection as its arguments.
#pragma once

#include <functional>
#include <map>
#include <string>

namespace vouch {

/// Keys and values are UTF-8. A request holds at most 64 entries, of 8 KiB in all.
using Metadata = std::map<std::string, std::string, std::less<>>;

}  // namespace vouch
