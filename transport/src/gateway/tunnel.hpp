// A way through a forward proxy, by HTTP's CONNECT (RFC 9110, section 9.3.6).
#pragma once

#include "transport/internal/address.hpp"
#include "transport/src/filter.hpp"

namespace vouch::detail {

/// `headers` are whole lines, for the proxy.
std::unique_ptr<Filter> open_tunnel(const Address& proxy, const Address& server,
                                    std::string_view headers);

}  // namespace vouch::detail
