// The limits on a CA that X509_verify_cert() lacks or gets wrong. A path runs from a principal's
// certificate to a root.
#pragma once

#include "pki/internal/x509.hpp"

namespace vouch::detail {

/// A callback for X509_verify_cert(). It passes over OpenSSL's verdict on the name constraints of a
/// path that has some on URIs, so broken_constraint() must follow.
int defer_uri_constraints(int ok, X509_STORE_CTX* context);

/// Which limit the path breaks, or nothing.
std::string broken_constraint(const Chain& path);

}  // namespace vouch::detail
