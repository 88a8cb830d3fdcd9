// TLS for https: and wss:. Vouch's guarantees do not rest on it: it hides the names that Vouch
// leaves visible, and protects None calls. A plain value.
#pragma once

#include <string>

namespace vouch {

struct TlsOptions {
  /// PEM files of the certificate chain and its key. A server needs them. A client shows them to a
  /// gateway that asks, and may have both in the first.
  std::string certificate_file{};
  std::string key_file{};
  /// A PEM file of the roots that a client trusts. If it is empty, the system's are used. A change
  /// to the file holds from the next connection.
  std::string ca_file{};
};

}  // namespace vouch
