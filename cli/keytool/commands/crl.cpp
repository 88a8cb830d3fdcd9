#include "cli/keytool/authority_folder.hpp"

namespace vouch::keytool {
namespace {

void run_crl(const Arguments& arguments) {
  const Path folder = arguments.get("--ca");
  if (arguments.has("--if-due") && !AuthorityFolder::read(folder).crl_is_due()) return;
  ActiveAuthority ca(folder, ca_passphrases_of(arguments));
  ca.publish_crl(
      {}, arguments.has("--valid-for") ? std::optional(life_of(arguments, {})) : std::nullopt);
  say("Wrote CRL " + std::to_string(ca.state().crl.number()) + " in " + shown(folder) +
      ", fresh until " + format_time(ca.state().crl.next_update()) + ".");
}

}  // namespace

Command crl_command() {
  return {"crl",
          "Make a fresh CRL, before the last one goes stale",
          options({{ca_option(),
                    {"--if-due", "", "Do and print nothing while a third of its life is left"},
                    valid_for_option("as before; at first 30d")},
                   ca_passphrase_options()}),
          "It is written to CA_DIR/ca.crl. trust brings it to a keystore.",
          {"crl --ca ca --if-due"},
          run_crl};
}

}  // namespace vouch::keytool
