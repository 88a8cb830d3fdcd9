// What vouch-echo's SECURITY argument means, and the keystores that it needs.
//
// SECURITY is ENVELOPE/LEVEL/PROVIDER, and may end in /context-per-call, /redis:PORT, /ws or /wss.
//   ENVELOPE  binary, json or soap
//   LEVEL     none, auth or authenc
//   PROVIDER  shared-key, signature, sign-once or session-key
// Five have short names: none, auth, authenc, soap-authenc and soap-signed.
#pragma once

#include <string>

#include "vouch/core/level.hpp"

namespace bench {

struct Setup {
  Setup(const std::string& security, const std::string& cert_dir);

  /// Runs the vouch-keytool beside this program, unless the keystores are already there.
  void make_keystores() const;
  std::string keystore(const char* principal) const { return folder + "/" + principal; }
  std::string address(int port) const;

  vouch::Envelope envelope;
  vouch::Level level;
  std::string provider;
  bool context_per_call = false;
  std::string scheme;
  std::string store;
  std::string folder;
};

}  // namespace bench
