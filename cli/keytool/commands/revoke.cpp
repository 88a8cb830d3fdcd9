#include <algorithm>

#include "cli/keytool/authority_folder.hpp"

namespace vouch::keytool {
namespace {

void run_revoke(const Arguments& arguments) {
  const Principal principal(arguments.get("NAME"));
  std::string wanted = arguments.get("--serial");
  std::erase(wanted, ':');
  std::ranges::transform(wanted, wanted.begin(), [](unsigned char c) { return std::tolower(c); });
  ActiveAuthority ca(arguments.get("--ca"), ca_passphrases_of(arguments));
  Chain issued = ca.state().issued();
  std::erase_if(issued, [&](const Certificate& c) { return c.name().text != principal.name(); });
  if (arguments.has("--serial")) {
    // A renewal keeps the key, and whoever has that can present any of its certificates.
    const auto named = std::ranges::find(issued, wanted, &Certificate::serial);
    const KeyHandle key = named != issued.end() ? named->public_key() : nullptr;
    std::erase_if(issued, [&](const Certificate& c) {
      return !key || !same_public_key(*c.public_key(), *key);
    });
  }
  std::vector<std::string> serials;
  for (const Certificate& certificate : issued) {
    if (!ca.state().crl.revocation_of(certificate)) serials.push_back(certificate.serial());
  }
  if (issued.empty()) {
    fail_at(ca.state().folder, "it has issued no certificate to " + quote(principal.name()) +
                                   (arguments.has("--serial") ? " with that serial" : "") +
                                   "; vouch-keytool list shows what it has issued");
  }
  if (serials.empty()) return say("Already revoked: " + quote(principal.name()) + ".");
  ca.publish_crl(serials);
  say("Revoked " + std::to_string(serials.size()) + " of the certificates of " +
      quote(principal.name()) +
      ". Each peer's keystore now needs: vouch-keytool trust KEYSTORE --ca " +
      shown(ca.state().folder));
}

}  // namespace

Command revoke_command() {
  return {"revoke",
          "Put a principal's certificates on the CA's CRL",
          options({{{"NAME", "", "The principal, or an intermediate CA", true},
                    ca_option(),
                    {"--serial", "HEX", "Only this certificate, and its others with the same key"}},
                   ca_passphrase_options()}),
          "It takes effect at each peer when trust brings the CRL to that peer's keystore.\n"
          "Shared keys do not depend on the CA: end those with policy --deny.",
          {"revoke Alice --ca ca"},
          run_revoke};
}

}  // namespace vouch::keytool
