// Which of a manifest's files of roots, intermediates and CRLs stay when its trust changes.
#pragma once

#include "cli/keytool/command.hpp"
#include "keys/internal/folder/manifest.hpp"

namespace vouch::keytool {

/// Makes the manifest name `wanted`, and returns the text of each file that is to be written for
/// that. An entry stays while all that its file holds is still wanted, since another program may
/// keep that file up to date. One that cannot be read stays too: to drop it could undo a
/// revocation.
std::map<std::string, std::string> arrange_trust_files(const Path& folder, Manifest& manifest,
                                                       const TrustSet& wanted);

}  // namespace vouch::keytool
