// Where things are in a CA's folder (docs/reference/key-formats.md).
#pragma once

#include "text/internal/files.hpp"

namespace vouch::keytool {

inline constexpr const char* ca_certificate_file = "ca.crt";
inline constexpr const char* ca_key_file = "ca.key";
inline constexpr const char* ca_crl_file = "ca.crl";
inline constexpr const char* parent_crls_file = "parents.crl";
inline constexpr const char* issued_folder = "issued";
inline constexpr const char* revoked_folder = "revoked";
inline constexpr const char* invitations_folder = "invitations";
inline constexpr const char* index_folder = "index";

/// Whether it can be part of a path.
inline bool is_hexadecimal(std::string_view text) {
  return !text.empty() && text.size() <= 64 &&
         text.find_first_not_of("0123456789abcdef") == std::string_view::npos;
}

inline detail::Path issued_file(const detail::Path& ca_folder, const std::string& serial) {
  return ca_folder / issued_folder / (serial + ".crt");
}

}  // namespace vouch::keytool
