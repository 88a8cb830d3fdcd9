// What a CA's service and its callers must see alike.
#pragma once

#include <functional>

#include "cli/keytool/command.hpp"
#include "keys/internal/certificates/issuer.hpp"

namespace vouch::keytool {

/// Takes one line, which holds no secret. Any thread may call it.
using Log = std::function<void(const std::string& line)>;
void log_to_standard_error(const std::string& line);
/// Logs the warning unless it is `last`, which it then becomes.
void warn_once(const Log& log, std::string& last, const std::string& warning);

/// Two thirds of the way through the time from its issue to its end.
std::chrono::system_clock::time_point renewal_time(WallTime not_before, WallTime not_after);

Bytes digest_of(const std::vector<Bytes>& crls);

/// These throw Error{Code::invalid_argument}.
Certificate certificate_from(ByteView der);
Crl crl_from(ByteView der);

/// Throws Error{Code::bad_configuration} unless a client could connect to it.
void check_service_address(const std::string& address);
/// Whether it is one that only a listener can use, such as 0.0.0.0.
bool names_no_host(const std::string& address);

}  // namespace vouch::keytool
