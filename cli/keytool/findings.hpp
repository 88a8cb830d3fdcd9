// What is wrong with a keystore, as far as can be told without opening its private keys.
#pragma once

#include "cli/keytool/options.hpp"
#include "keys/internal/folder/manifest.hpp"

namespace vouch::keytool {

struct Findings {
  std::vector<std::string> problems;  ///< Calls fail because of these.
  std::vector<std::string> warnings;

  /// Whether the roots are the keystore's own, or ones that its certificates must lead to.
  enum class Roots : std::uint8_t { own, required };

  /// Checks the keystore's own certificates against `trust`.
  static Findings of(const Path& folder, const Manifest& manifest, const TrustSet& trust,
                     Roots roots = Roots::own);
};

/// Says so if the rule for `calls` needs a certificate that the keystore lacks.
std::optional<std::string> lack_of_certificate(const Manifest& manifest, const Rule& rule,
                                               const std::string& calls);

/// Warns of each CA behind these chains, which have passed, for which `trust` has no CRL.
void warn_of_missing_crls(const std::vector<Chain>& chains, const TrustSet& trust, WallTime at);

/// Why a peer with these roots and CRLs would refuse the chain, if it would.
std::optional<Error> refusal_of(const Chain& chain, Purpose purpose, const TrustSet& trust);

}  // namespace vouch::keytool
