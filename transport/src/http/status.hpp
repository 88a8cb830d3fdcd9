// What a response's head says beside its body.
#pragma once

#include "transport/src/http/parser.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {

/// What it means that `who` gave a response that is not Vouch's. It came from anywhere, so it
/// proves nothing. `otherwise` is for a status with no meaning of its own, and `more` ends the
/// message.
Error error_of_status(const HttpHead& head, std::string_view who, Code otherwise,
                      const std::string& more);

/// The time, as RFC 9110 spells it in section 5.6.7.
std::string_view http_date();

}  // namespace vouch::detail
