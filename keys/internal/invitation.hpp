// The line that lets a new machine join a CA, and the names that joining reserves
// (docs/reference/enrolment.md).
#pragma once

#include "pki/internal/x509.hpp"

namespace vouch::detail {

inline constexpr std::string_view service_name_prefix = "vouch-ca:";
inline constexpr std::string_view invited_caller_prefix = "vouch-invitation:";

/// The owner of that CA's service.
Principal service_name_of(const Certificate& authority);
/// Whether it could be a CA's service, or stand for an invitation.
bool is_reserved_name(std::string_view name);
/// 32 hexadecimal digits that stand for a name where text cannot, as in a file's name.
std::string name_id(std::string_view name);

struct Invitation {
  static constexpr std::string_view marker = "vouch-invitation-";
  /// Of the text, with whatever surrounds it.
  static constexpr std::size_t max_text_size = 16 << 10;

  Principal name;
  std::string address;
  Principal owner;
  Digest root{};  ///< The hash of its DER.
  WallTime expires;
  Secret key;

  /// name_id(), '-', and 32 digits that come from the key and do not give it away.
  std::string id() const;
  /// Who calls the CA with the key. It is not the invited principal.
  Principal caller() const;

  /// One line of letters, digits, '-' and '_', with no line end.
  Secret text() const;
  /// Skips every other character, and whatever comes before the marker. Throws
  /// Error{Code::bad_configuration}, whose message holds none of the text.
  static Invitation parse(std::string_view text);
};

}  // namespace vouch::detail
