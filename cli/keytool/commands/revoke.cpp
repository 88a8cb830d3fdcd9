#include <algorithm>

#include "cli/keytool/ca/active_authority.hpp"

namespace vouch::keytool {
namespace {

void run_revoke(const Arguments& arguments) {
  const Principal principal(arguments.get("NAME"));
  std::string wanted = arguments.get("--serial");
  std::erase(wanted, ':');
  std::ranges::transform(wanted, wanted.begin(), [](unsigned char c) { return std::tolower(c); });
  ActiveAuthority ca(arguments.get("--ca"), ca_passphrases_of(arguments));
  std::vector<IssuedEntry> issued = ca.issued().of_name(principal.name());
  if (arguments.has("--serial")) {
    // A renewal keeps the key, and whoever has that can present any of its certificates.
    const std::optional<Certificate> named = ca.state().issued(wanted);
    const bool is_theirs = named && named->name().text == principal.name();
    const std::string key = is_theirs ? key_id(*named->public_key()) : "";
    std::erase_if(issued, [&](const IssuedEntry& entry) { return entry.key != key; });
  }
  const bool is_mistake = issued.empty() && arguments.has("--serial");
  const std::size_t voided = is_mistake ? 0 : ca.invitations().void_all_of(principal.name());
  if (voided != 0) {
    say("Voided " + std::to_string(voided) + " of the invitations for " + quote(principal.name()) +
        ".");
    if (issued.empty()) return;
  }
  if (issued.empty()) {
    fail_at(ca.state().folder, "it has issued no certificate to " + quote(principal.name()) +
                                   (arguments.has("--serial") ? " with that serial" : "") +
                                   "; vouch-keytool list shows what it has issued");
  }
  const std::size_t revoked = ca.revoke(principal.name(), issued);
  if (revoked == 0) return say("Already revoked: " + quote(principal.name()) + ".");
  say("Revoked " + std::to_string(revoked) + " of the certificates of " + quote(principal.name()) +
      (ca.is_served() ? ". Each peer's keystore that has no agent now needs"
                      : ". Each peer's keystore now needs") +
      ": vouch-keytool trust KEYSTORE --ca " + shown(ca.state().folder));
}

}  // namespace

Command revoke_command() {
  return {"revoke",
          "Put a principal's certificates on the CA's CRL",
          options({{{"NAME", "", "The principal, or an intermediate CA", true},
                    ca_option(),
                    {"--serial", "HEX", "Only this certificate, and its others with the same key"}},
                   ca_passphrase_options()}),
          "It takes effect at each peer when agent or trust brings the CRL to its keystore.\n"
          "It also voids the invitations for that name.\n"
          "Shared keys do not depend on the CA: end those with policy --deny.",
          {"revoke Alice --ca ca"},
          run_revoke};
}

}  // namespace vouch::keytool
