// Signing keys in a PKCS #11 token.
#pragma once

#include "pki/internal/passphrases.hpp"
#include "pki/internal/signing.hpp"

namespace vouch::detail {

/// Logs in, and finds the one private key that the URI (RFC 7512) names. `expected` stands in for
/// the public key if the token does not hold that, and may be null. `what` names the key in prompts
/// and errors. Throws Error{Code::bad_configuration}.
std::shared_ptr<const SigningKey> open_token_key(const std::string& uri, const std::string& what,
                                                 Passphrases& passphrases,
                                                 const KeyHandle& expected);

}  // namespace vouch::detail
