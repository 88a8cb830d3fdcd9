#include "cli/keytool/keystore_editor.hpp"

namespace vouch::keytool {
namespace {

void run_cluster_key(const Arguments& arguments) {
  const std::chrono::seconds delay = duration_of(arguments, "--delay", std::chrono::minutes(10));
  KeystoreEditor keystore = KeystoreEditor::open(arguments.get("KEYSTORE"));
  KeyGenerations& keys = keystore.manifest().cluster_keys;
  read_cluster_keys(keystore.folder(), keys);
  if (arguments.has("--drop-old")) {
    if (arguments.has("--delay")) misuse("--delay cannot go with --drop-old");
    keys.clear();
  }
  rotate_cluster_key(keys, new_key_secret(), read_wall_clock(), delay);
  keystore.save();
  say("Made the cluster key " + to_hex(keys.front().id) + ". Copy " + shown(keystore.folder()) +
      " to every replica" +
      (keys.size() > 1 ? " before it takes over, at " + format_time(keys.front().from) : "") + ".");
}

}  // namespace

Command cluster_key_command() {
  return {
      "cluster-key",
      "Make or rotate the secret that replicas share",
      {keystore_argument(),
       {"--delay", "TIME", "How long replicas have to learn of a new key before it is used (10m)"},
       {"--drop-old", "", "End the earlier keys at once, as after a leak"}},
      "Run it again to rotate the key. Earlier keys can unwrap for a day after the delay.",
      {"cluster-key keys/bob"},
      run_cluster_key};
}

}  // namespace vouch::keytool
