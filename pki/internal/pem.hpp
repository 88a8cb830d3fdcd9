// Finding PEM blocks in text as people paste it, and writing them.
#pragma once

#include <string>
#include <vector>

#include "pki/internal/x509.hpp"

namespace vouch::detail {

struct PemBlock {
  std::string label;
  Secret text;  ///< Tidied, so that OpenSSL reads it.
  Secret content;
};

/// Blocks may be indented, joined, on one line, or amid other text. One that is damaged or cut
/// short throws Error{Code::bad_configuration}.
std::vector<PemBlock> find_pem_blocks(std::string_view text);

Secret to_pem(const char* label, ByteView content);
std::string to_pem(const Chain& certificates);
std::string to_pem(const Crl& crl);

Secret concatenate(ByteView first, ByteView second);

/// A buffer for OpenSSL to read or write, which is wiped when it is freed.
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
