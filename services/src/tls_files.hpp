// TLS settings from files, through the loader that keystores use.
#pragma once

#include "transport/src/http/tls_source.hpp"
#include "vouch/core/error.hpp"
#include "vouch/transport/tls.hpp"

namespace vouch::detail {

/// Reads the files when first asked, and again when they change. If a new pair cannot be used, as
/// when the key is replaced before its certificate, the old one stays and `on_trouble` hears why.
TlsSource server_tls(TlsOptions options, std::function<void(const Error&)> on_trouble);

/// Reads the roots when first asked.
TlsSource client_tls(TlsOptions options);

}  // namespace vouch::detail
