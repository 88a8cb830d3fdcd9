#include "cli/keytool/findings.hpp"
#include "cli/keytool/keystore_editor.hpp"

namespace vouch::keytool {
namespace {

Rule rule_of(const Arguments& arguments) {
  const int choices = static_cast<int>(arguments.has("--provider")) +
                      static_cast<int>(arguments.has("--custom")) +
                      static_cast<int>(arguments.has("--deny"));
  if (choices != 1) misuse("give one of --provider, --custom and --deny");
  if (arguments.has("--custom")) check_custom_provider_name(arguments.get("--custom"));
  Rule rule{arguments.get("--provider", arguments.get("--custom", std::string(deny_name)))};
  if (arguments.has("--sign") && rule.provider != signature_name) {
    misuse("--sign is only for --provider signature");
  }
  if (arguments.get("--sign") == "once") rule.sign = Sign::once;
  return rule;
}

void run_policy(const Arguments& arguments) {
  const Rule rule = rule_of(arguments);
  if (arguments.has("PEER") == arguments.has("--default")) misuse("give either PEER or --default");
  KeystoreEditor keystore = KeystoreEditor::open(arguments.get("KEYSTORE"));
  Manifest& manifest = keystore.manifest();
  std::string calls = "peers with no policy of their own";
  if (arguments.has("--default")) {
    if (arguments.has("--direction")) misuse("the default is for both directions");
    if (rule.provider == default_name) misuse("the default cannot be itself");
    manifest.policy.fallback = rule;
    manifest.has_default = true;
  } else {
    const Principal peer(arguments.get("PEER"));
    if (!manifest.policy.peers.contains(peer) && !arguments.has("--force")) {
      check_new_name(peer.name(), "type it again, or give --force if the peer does have that name");
    }
    const std::string which = arguments.get("--direction", "both");
    manifest.policy.set(peer,
                        which == "both" ? Direction::both
                        : which == "to" ? Direction::to_peer
                                        : Direction::from_peer,
                        rule);
    calls = "calls " + (which == "both" ? "to and from" : which) + " " + quote(peer.name());
    const PeerPolicy& links = manifest.policy.peers.at(peer);
    if (rule.provider == shared_key_name && links.to.keys.empty() && links.from.keys.empty()) {
      warn("there is no shared key for " + calls + " yet; vouch-keytool share makes one");
    }
  }
  keystore.save();
  if (const auto lack = lack_of_certificate(manifest, rule, calls)) warn(*lack);
  say("The policy of " + quote(keystore.principal().name()) + " for " + calls + " is now " +
      rule.describe() + ".");
}

}  // namespace

Command policy_command() {
  return {"policy",
          "Choose the provider for a peer, or deny the peer",
          {keystore_argument(),
           {"PEER", "", "The peer's name"},
           {"--default", "", "In place of PEER: for peers with no policy of their own"},
           {"--provider",
            "NAME",
            "The provider; 'default' follows the keystore's default",
            false,
            false,
            {"shared-key", "signature", "session-key", "default"}},
           {"--custom", "NAME", "A provider that the program adds"},
           {"--deny", "", "Refuse the peer, and delete the keys shared with it"},
           {"--sign",
            "WHEN",
            "With signature: sign each message, or only the handshake",
            false,
            false,
            {"each", "once"}},
           {"--direction",
            "WHICH",
            "For calls to the peer, from it, or both (both)",
            false,
            false,
            {"to", "from", "both"}},
           {"--force", "", "Take a new name that starts or ends with an invisible character"}},
          "Nothing is negotiated: the peer's policy for this principal must say the same.",
          {"policy keys/bob Carol --provider signature --sign once", "policy keys/bob Eve --deny"},
          run_policy};
}

}  // namespace vouch::keytool
