#include "cli/keytool/online/terms.hpp"

#include <algorithm>
#include <iostream>

#include "text/internal/quoting.hpp"
#include "transport/internal/address.hpp"
#include "vouch/core/detail/buffer.hpp"

namespace vouch::keytool {

void log_to_standard_error(const std::string& line) {
  std::cerr << format_time(read_wall_clock()) + " " + printable(line, 4096) + "\n";
}

void warn_once(const Log& log, std::string& last, const std::string& warning) {
  if (warning != last) log("warning: " + warning);
  last = warning;
}

std::chrono::system_clock::time_point renewal_time(WallTime not_before, WallTime not_after) {
  return not_after - std::chrono::milliseconds(not_after - not_before - backdating) / 3;
}

Bytes digest_of(const std::vector<Bytes>& crls) {
  Buffer all;
  for (const Bytes& crl : crls) all.put_field(crl);
  return to_bytes(sha256(all.view()));
}

Certificate certificate_from(ByteView der) {
  std::optional<Certificate> certificate = Certificate::parse(der);
  if (!certificate) throw Error(Code::invalid_argument, "a certificate is malformed");
  return std::move(*certificate);
}

Crl crl_from(ByteView der) {
  std::optional<Crl> crl = Crl::parse(der);
  if (!crl) throw Error(Code::invalid_argument, "a CRL is malformed");
  return std::move(*crl);
}

void check_service_address(const std::string& address) {
  for (const Address& each : parse_addresses(address, "Enrolment")) {
    if (each.port != 0 || each.scheme == Scheme::unix_socket) continue;
    throw Error(Code::bad_configuration,
                quote(address) + " has the port 0; give the one that vouch-keytool serve printed");
  }
}

bool names_no_host(const std::string& address) {
  const auto is_wildcard = [](const Address& a) { return a.host == "0.0.0.0" || a.host == "::"; };
  return std::ranges::any_of(parse_addresses(address, "Enrolment"), is_wildcard);
}

}  // namespace vouch::keytool
