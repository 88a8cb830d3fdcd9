#include "cli/keytool/ca/active_authority.hpp"
#include "cli/keytool/ca/layout.hpp"

namespace vouch::keytool {
namespace {

/// It needs no key, and keeps only CRLs that a parent signed, and of each the newest.
void take_parent_crls(const Path& folder, const std::vector<std::string>& sources) {
  const FolderLock lock(require_ca(folder));
  const AuthorityFolder ca = AuthorityFolder::read(folder);
  if (ca.chain.size() == 1) misuse("--parent is for an intermediate, and this CA is a root");
  TrustSet parents;
  parents.add_bundle(Chain(ca.chain.begin() + 1, ca.chain.end()));
  for (const Crl& crl : ca.parent_crls()) parents.hold_crl(crl);
  for (const Path source : sources) {
    const Path file = path_exists(source / ca_crl_file) ? source / ca_crl_file : source;
    for (const Crl& crl : read_crls(file)) {
      if (parents.signer_of(crl) == nullptr) fail_at(file, "no parent of this CA signed it");
      add_crl_to_trust(parents, crl);
    }
  }
  std::string text;
  for (const TrustSet::Revocations& list : parents.crls) text += to_pem(list.crl);
  write_file(folder / parent_crls_file, bytes_of(text), Access::everyone,
             folder / ca_certificate_file);
  for (const TrustSet::Revocations& list : parents.crls) {
    say("It holds CRL " + std::to_string(list.crl.number()) + " of " + list.crl.issuer() +
        ", fresh until " + format_time(list.crl.next_update()) + ".");
  }
}

void run_crl(const Arguments& arguments) {
  const Path folder = arguments.get("--ca");
  if (arguments.has("--parent")) {
    if (arguments.has("--if-due") || arguments.has("--valid-for")) {
      misuse("--parent makes no CRL, so it cannot go with --if-due or --valid-for");
    }
    return take_parent_crls(folder, arguments.all("--parent"));
  }
  if (arguments.has("--if-due") && !AuthorityFolder::read(folder).crl_is_due()) return;
  ActiveAuthority ca(folder, ca_passphrases_of(arguments));
  ca.publish_crl(arguments.has("--valid-for") ? std::optional(life_of(arguments, {}))
                                              : std::nullopt);
  say("Wrote CRL " + std::to_string(ca.state().crl.number()) + " in " + shown(folder) +
      ", fresh until " + format_time(ca.state().crl.next_update()) + ".");
}

}  // namespace

Command crl_command() {
  return {"crl",
          "Make a fresh CRL, before the last one goes stale",
          options({{ca_option(),
                    {"--if-due", "", "Do and print nothing while a third of its life is left"},
                    valid_for_option("as before; at first 30d"),
                    {"--parent", "FILE",
                     "Instead, take a parent's CRL or folder, for serve to pass on", false, true}},
                   ca_passphrase_options()}),
          "It is written to CA_DIR/ca.crl. trust brings it to a keystore.",
          {"crl --ca ca --if-due", "crl --ca branch --parent root.crl"},
          run_crl};
}

}  // namespace vouch::keytool
