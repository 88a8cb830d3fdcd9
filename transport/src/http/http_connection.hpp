#pragma once

#include "transport/internal/http/site.hpp"
#include "transport/src/server/worker.hpp"

namespace vouch::detail {

/// Serves the JSON and SOAP envelopes, and pages, on an accepted socket. `tls` may be null.
void serve_http(const std::shared_ptr<Worker>& worker, Socket socket,
                std::shared_ptr<const Site> site, const TlsContext& tls);

}  // namespace vouch::detail
