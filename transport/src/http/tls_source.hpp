// TLS settings, in the form that OpenSSL has them.
#pragma once

#include <functional>
#include <memory>

struct ssl_ctx_st;

namespace vouch::detail {

using TlsContext = std::shared_ptr<ssl_ctx_st>;

/// Gives the settings for a new connection, or throws an Error. It is called on one strand.
using TlsSource = std::function<TlsContext()>;

}  // namespace vouch::detail
