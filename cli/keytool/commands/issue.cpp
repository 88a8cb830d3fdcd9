#include "cli/keytool/ca/active_authority.hpp"
#include "cli/keytool/keystore_editor.hpp"

namespace vouch::keytool {
namespace {

StoredKey::Form protection_to_keep(const Path& folder, const Principal& principal) {
  if (!is_keystore_of(folder, principal)) return StoredKey::Form::plain;
  return key_protection(folder, Manifest::read(folder));
}

void run_issue(const Arguments& arguments) {
  const Principal principal(arguments.get("NAME"));
  const Path folder = arguments.get("--out");
  const std::chrono::seconds life = life_of(arguments, default_certificate_life);
  const bool force = arguments.has("--force");
  const KeyMaker maker(arguments, folder,
                       force ? protection_to_keep(folder, principal) : StoredKey::Form::plain);
  ActiveAuthority ca(arguments.get("--ca"), ca_passphrases_of(arguments));
  if (!is_keystore_of(folder, principal)) ca.state().check_name(principal);
  KeystoreEditor keystore = KeystoreEditor::open_or_create(folder, principal, force);
  if ((keystore.manifest().signing || keystore.manifest().encryption) && !force) {
    fail_at(folder,
            "it already has certificates; vouch-keytool renew renews them, and --force "
            "replaces them and their keys");
  }
  ca.publish_crl_if_due();
  TrustSet trust = keystore.trust();
  add_to_trust(trust, ca.state().published());
  keystore.set_trust(trust);
  const OpenedKey signing = maker.make(Purpose::signing);
  const OpenedKey encryption = maker.make(Purpose::encryption);
  const Chain pair = ca.certify(principal,
                                {{Purpose::signing, signing.key.public_key()},
                                 {Purpose::encryption, encryption.key.public_key()}},
                                life);
  const Chain& authorities = ca.state().chain;
  keystore.set_identity(Purpose::signing, presented_with(pair[0], authorities), signing.stored);
  keystore.set_identity(Purpose::encryption, presented_with(pair[1], authorities),
                        encryption.stored);
  keystore.choose_default(arguments, session_key_name);
  keystore.save();
  say("Issued certificates to " + quote(principal.name()) + " in " + shown(folder) +
      ", valid until " + format_time(pair[0].not_after()) + ". The default provider is " +
      keystore.manifest().policy.fallback.describe() + ".");
}

}  // namespace

Command issue_command() {
  return {"issue",
          "Make a keystore with a signing and an encryption certificate",
          options({{{"NAME", "", "The principal's name", true},
                    ca_option(),
                    {"--out", "KEYSTORE", "The folder to make, or one that init made", true},
                    default_provider_option(),
                    valid_for_option("1y"),
                    {"--force", "", "Replace the keys and certificates that are there"}},
                   new_key_options(),
                   ca_passphrase_options()}),
          "The keystore trusts the CA, and its default provider is session-key unless told.\n"
          "To keep the private keys off the CA's machine, use request and sign instead.",
          {"issue Alice --ca ca --out keys/alice"},
          run_issue};
}

}  // namespace vouch::keytool
