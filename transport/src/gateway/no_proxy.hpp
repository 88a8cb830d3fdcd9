#pragma once

#include <string>
#include <string_view>

namespace vouch::detail {

/// Whether `list` covers `host`, by curl's rules. Its entries have commas or spaces between them.
/// A name covers itself and the names below it, an IP address may have a prefix length, and *
/// covers all. No name is looked up.
bool no_proxy_lists(std::string_view list, const std::string& host);

}  // namespace vouch::detail
