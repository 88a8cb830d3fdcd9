#include "cli/keytool/keystore_editor.hpp"

namespace vouch::keytool {
namespace {

void run_share(const Arguments& arguments) {
  const Path caller_folder = arguments.get("CALLER_KEYSTORE");
  const Path owner_folder = arguments.get("OWNER_KEYSTORE");
  const std::chrono::seconds overlap = overlap_of(arguments);
  require_keystore(caller_folder);
  require_keystore(owner_folder);
  // Locked in one order, so that `share A B` and `share B A` cannot wait for each other.
  const bool caller_first =
      std::filesystem::canonical(caller_folder) < std::filesystem::canonical(owner_folder);
  KeystoreEditor first = KeystoreEditor::open(caller_first ? caller_folder : owner_folder);
  std::optional<KeystoreEditor> second;
  if (!same_file(caller_folder, owner_folder)) {
    second.emplace(KeystoreEditor::open(caller_first ? owner_folder : caller_folder));
  }
  KeystoreEditor& caller = second && !caller_first ? *second : first;
  KeystoreEditor& owner = second && caller_first ? *second : first;

  const bool rotates = !caller.shared_keys(owner.principal(), Role::caller).empty() ||
                       !owner.shared_keys(caller.principal(), Role::owner).empty();
  const Secret secret = new_key_secret();
  owner.share(caller.principal(), Role::owner, secret, overlap);
  caller.share(owner.principal(), Role::caller, secret, overlap);
  owner.save();
  caller.save();
  say("Shared a new key for calls from " + quote(caller.principal().name()) + " to " +
      quote(owner.principal().name()) + "." +
      (rotates ? " Earlier keys end by " + format_time(read_wall_clock() + overlap) + "." : ""));
}

}  // namespace

Command share_command() {
  return {"share",
          "Make a shared key for one direction, and set the policy on both sides",
          {{"CALLER_KEYSTORE", "", "The keystore of the one who calls", true},
           {"OWNER_KEYSTORE", "", "The keystore of the service's owner", true},
           overlap_option()},
          "Run it again to rotate the key. If the keystores are on two machines, use export.",
          {"share keys/alice keys/bob"},
          run_share};
}

}  // namespace vouch::keytool
