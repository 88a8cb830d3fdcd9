// TLS settings, in the form that OpenSSL has them.
#pragma once

#include <functional>
#include <memory>

#include "vouch/core/error.hpp"
#include "vouch/transport/tls.hpp"

struct ssl_ctx_st;

namespace vouch::detail {

using TlsContext = std::shared_ptr<ssl_ctx_st>;

/// Gives the settings for a new connection, or throws an Error. It is called on one strand.
using TlsSource = std::function<TlsContext()>;

/// Reads the files when first asked, and again when they change. If a new pair cannot be used, as
/// when the key is replaced before its certificate, the old one stays and `on_trouble` hears why.
TlsSource server_tls(TlsOptions options, std::function<void(const Error&)> on_trouble);

/// The same for the roots in `ca_file`, and for the client's own certificate if it has one.
TlsSource client_tls(TlsOptions options, std::function<void(const Error&)> on_trouble = {});

/// Keeps a cross-signed certificate or an expired root among a client's roots from hiding a good
/// one.
void try_every_path(ssl_ctx_st* context);

}  // namespace vouch::detail
