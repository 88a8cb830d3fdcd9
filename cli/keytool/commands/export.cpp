#include "cli/keytool/key_export.hpp"
#include "cli/keytool/keystore_editor.hpp"

namespace vouch::keytool {
namespace {

void run_export(const Arguments& arguments) {
  const Principal peer(arguments.get("PEER"));
  const Path out = arguments.get("--out");
  const Role self = arguments.get("--direction") == "to" ? Role::caller : Role::owner;
  const std::chrono::seconds overlap = overlap_of(arguments);
  require_keystore(arguments.get("KEYSTORE"));
  require_vacant(out, arguments.has("--force"));
  const Secret passphrase = new_passphrase(arguments, shown(out));

  KeystoreEditor keystore = KeystoreEditor::open(arguments.get("KEYSTORE"));
  if (!keystore.manifest().policy.peers.contains(peer)) check_new_name(peer.name());
  const KeyGenerations held = keystore.shared_keys(peer, self);
  const bool is_new =
      arguments.has("--new-key") || held.empty() || !held.front().usable(read_wall_clock());
  const KeyExport exported{self == Role::caller ? keystore.principal() : peer,
                           self == Role::caller ? peer : keystore.principal(),
                           is_new ? new_key_secret() : held.front().secret};
  // The file comes first: if it cannot be written, the old key must not start to run out.
  write_new_file(out, exported.seal(passphrase).view(), Access::owner_only,
                 arguments.has("--force"));
  if (is_new) {
    keystore.share(peer, self, exported.key, overlap);
    keystore.save();
  }
  say(std::string("Exported ") + (is_new ? "a new" : "the") + " key for calls from " +
      quote(exported.caller.name()) + " to " + quote(exported.owner.name()) + " to " + shown(out) +
      "." +
      (is_new && !held.empty() ? " Import it by " + format_time(read_wall_clock() + overlap) +
                                     ", when earlier keys end."
                               : ""));
}

}  // namespace

Command export_command() {
  return {"export",
          "Write a shared key under a passphrase, for another machine to import",
          options({{keystore_argument(),
                    {"PEER", "", "The principal who will import it", true},
                    {"--direction",
                     "WHICH",
                     "For calls to the peer, or from it",
                     true,
                     false,
                     {"to", "from"}},
                    {"--out", "FILE", "The file to write", true},
                    {"--new-key", "", "Rotate: make a new key, though there is one"},
                    overlap_option(),
                    {"--force", "", "Replace FILE"}},
                   passphrase_options("the passphrase for FILE")}),
          "If the keystore has no key for those calls, this makes one and sets the policy.",
          {"export keys/bob Dave --direction from --out dave-to-bob.key"},
          run_export};
}

}  // namespace vouch::keytool
