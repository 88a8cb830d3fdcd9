#include "core/internal/crypto/openssl.hpp"

#include <openssl/err.h>

#include "vouch/core/error.hpp"

namespace vouch::detail {

std::string take_openssl_reason() {
  const char* reason = ERR_reason_error_string(ERR_peek_last_error());
  ERR_clear_error();
  return reason != nullptr ? reason : "no reason given";
}

void throw_openssl_failure(const char* what) {
  throw Error(Code::internal,
              std::string("OpenSSL could not ") + what + ": " + take_openssl_reason());
}

}  // namespace vouch::detail
