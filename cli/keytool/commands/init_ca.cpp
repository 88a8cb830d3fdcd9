#include "cli/keytool/ca/active_authority.hpp"

namespace vouch::keytool {
namespace {

void run_init_ca(const Arguments& arguments) {
  const Path folder = arguments.get("CA_DIR");
  const bool intermediate = arguments.has("--ca");
  const std::chrono::seconds life =
      life_of(arguments, intermediate ? default_authority_life / 2 : default_authority_life);
  const OpenedKey key = KeyMaker(arguments, folder).make(Purpose::signing);
  const Principal name(arguments.get("--name", default_authority_name(*key.key.public_key())));
  check_new_name(name.name());
  std::optional<ActiveAuthority> parent;
  if (intermediate) parent.emplace(arguments.get("--ca"), ca_passphrases_of(arguments));
  const AuthorityFolder ca = ActiveAuthority::create(
      folder, name.name(), key, life, parent ? &*parent : nullptr, arguments.has("--force"));
  say(std::string("Made the ") + (intermediate ? "intermediate" : "root") + " CA " +
      quote(name.name()) + " in " + shown(folder) + ", valid until " +
      format_time(ca.certificate().not_after()) + ".");
}

}  // namespace

Command init_ca_command() {
  return {"init-ca",
          "Make a certificate authority: a root, or an intermediate",
          options({{{"CA_DIR", "", "The folder to make", true},
                    {"--name", "NAME", "The CA's name"},
                    {"--ca", "PARENT_DIR", "Make an intermediate, signed by this CA"},
                    valid_for_option("10y for a root, 5y for an intermediate"),
                    {"--force", "", "Start afresh; what the folder holds moves to a subfolder"}},
                   new_key_options(),
                   ca_passphrase_options()}),
          "",
          {"init-ca ca", "init-ca issuing-ca --ca ca --name 'Payments CA'"},
          run_init_ca};
}

}  // namespace vouch::keytool
