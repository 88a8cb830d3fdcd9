// A buffer for OpenSSL to read or write, which is wiped when it is freed.
#pragma once

#include <openssl/bio.h>

#include "core/internal/crypto/openssl.hpp"
#include "vouch/core/bytes.hpp"

namespace vouch::detail {

class MemoryBio {
 public:
  explicit MemoryBio(ByteView content = {});
  BIO* get() const { return bio_.get(); }
  void put(std::string_view text);
  Secret content() const;

 private:
  Owned<BIO, BIO_free> bio_;
};

}  // namespace vouch::detail
