// `vouch-demo bank`
#pragma once

#include <string>
#include <vector>

namespace demo {

struct BankCommand {
  std::string keys;
  std::vector<std::string> listen;
  std::string store;
  std::string store_password_file;
  std::string metrics;
  std::string tls_certificate;
  std::string tls_key;
  std::string public_address;
  std::vector<std::string> follow;  ///< Each is OWNER=ORIGIN.
  std::size_t threads = 1;
  bool log = false;

  /// Serves until SIGINT or SIGTERM, and then shuts down gracefully.
  void run() const;
};

}  // namespace demo
