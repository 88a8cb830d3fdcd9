#include "cli/keytool/keystore_editor.hpp"

namespace vouch::keytool {
namespace {

void run_init(const Arguments& arguments) {
  const Principal principal(arguments.get("NAME"));
  check_new_name(principal.name());
  const Path folder = arguments.get("--out");
  KeystoreEditor::create(folder, principal, arguments.has("--force")).save();
  say("Made a keystore for " + quote(principal.name()) + " in " + shown(folder) + ".");
}

}  // namespace

Command init_command() {
  return {"init",
          "Make a keystore with no certificates",
          {{"NAME", "", "The principal's name", true},
           {"--out", "KEYSTORE", "The folder to make", true},
           {"--force", "", "Start afresh; what the folder holds moves to a subfolder"}},
          "It denies every peer until share, import or issue gives it keys.",
          {"init Dave --out keys/dave"},
          run_init};
}

}  // namespace vouch::keytool
