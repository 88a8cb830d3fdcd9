// The text of a `pkcs11:` URI (RFC 7512).
#pragma once

#include <string>
#include <string_view>

namespace vouch::detail {

/// The URI, spelt so that p11-kit reads all of it. p11-kit passes over unknown parts of a query,
/// the first of two equal attributes, spaces, and all that follows an empty attribute, any of which
/// could send a PIN to another token. Throws Error{Code::bad_configuration} for what is not
/// honoured.
std::string checked_token_uri(std::string_view uri);

}  // namespace vouch::detail
