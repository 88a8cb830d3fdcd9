// Describing keystores, CAs and what files hold, as JSON or as text. No report holds a secret.
#pragma once

#include "cli/keytool/authority_folder.hpp"
#include "keys/internal/folder/manifest.hpp"
#include "text/internal/json_text.hpp"
#include "vouch/core/evidence.hpp"

namespace vouch::keytool {

/// With --json as JSON, and otherwise as indented lines.
void print_report(const JsonText& report, const Arguments& arguments);

/// "signing", "encryption", "ca", or "none" if Vouch has no use for it.
std::string use_of(const Certificate& certificate);

JsonText report_on(const Certificate& certificate);
JsonText report_on(const Crl& crl);
JsonText report_on(const Material& material);
JsonText report_on(const AuthorityFolder& ca);
JsonText report_on(const Evidence& evidence);
JsonText report_on_keystore(const Path& folder);
/// An array, with the policy for each direction.
JsonText report_on_peers(const Path& folder, Manifest manifest);

}  // namespace vouch::keytool
