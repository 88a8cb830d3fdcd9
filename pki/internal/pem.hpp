// Finding PEM blocks in text as people paste it, and writing them.
#pragma once

#include <string>
#include <vector>

#include "pki/internal/crl.hpp"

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

}  // namespace vouch::detail
