// Ownership of OpenSSL's objects, and the checking of its return values.
#pragma once

#include <openssl/evp.h>

#include <memory>
#include <string>

namespace vouch::detail {

template <auto Free>
struct FreeWith {
  template <class T>
  void operator()(T* object) const {
    Free(object);
  }
};

template <class T, auto Free>
using Owned = std::unique_ptr<T, FreeWith<Free>>;

using Key = Owned<EVP_PKEY, EVP_PKEY_free>;
using KeyContext = Owned<EVP_PKEY_CTX, EVP_PKEY_CTX_free>;
using DigestContext = Owned<EVP_MD_CTX, EVP_MD_CTX_free>;

/// OpenSSL's reason for the latest failure on this thread. It empties OpenSSL's error queue.
std::string take_openssl_reason();

[[noreturn]] void throw_openssl_failure(const char* what);

/// For calls that fail only if OpenSSL or the machine does. Throws Error{Code::internal}.
inline void must(long result, const char* what) {
  if (result <= 0) throw_openssl_failure(what);
}

template <class T>
T* must(T* object, const char* what) {
  if (object == nullptr) throw_openssl_failure(what);
  return object;
}

}  // namespace vouch::detail
