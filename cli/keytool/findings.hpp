// What is wrong with a keystore, as far as can be told without opening its private keys.
#pragma once

#include "cli/keytool/options.hpp"
#include "keys/src/folder/manifest.hpp"

namespace vouch::keytool {

struct Findings {
  std::vector<std::string> problems;  ///< Calls fail because of these.
  std::vector<std::string> warnings;

  /// Checks the keystore's own certificates against `trust`.
  static Findings of(const Path& folder, const Manifest& manifest, const TrustSet& trust);
};

/// Says so if the rule for `calls` needs a certificate that the keystore lacks.
std::optional<std::string> lack_of_certificate(const Manifest& manifest, const Rule& rule,
                                               const std::string& calls);

/// Why a peer with these roots and CRLs would refuse the chain, if it would.
std::optional<Error> refusal_of(const Chain& chain, Purpose purpose, const TrustSet& trust);

}  // namespace vouch::keytool
