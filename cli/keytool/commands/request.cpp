#include "cli/keytool/keystore_editor.hpp"
#include "keys/internal/certificates/issuer.hpp"

namespace vouch::keytool {
namespace {

/// The key to ask a certificate for, unless a new one must be made.
std::optional<PrivateKey> key_to_reuse(KeystoreEditor& keystore, Purpose purpose,
                                       const Arguments& arguments, Passphrases& passphrases) {
  if (arguments.has("--new-keys") || (purpose == Purpose::signing && arguments.has("--key"))) {
    return std::nullopt;
  }
  const std::vector<StoredKey> pending = keystore.pending_keys(purpose);
  if (!pending.empty()) return pending.front().open(passphrases);
  const Chain chain = keystore.chain(purpose);
  if (chain.empty() || keystore.trust().revokes(chain.front())) return std::nullopt;
  const auto current = find_key_for(chain.front(), keystore.keys(purpose), passphrases);
  if (!current)
    fail_at(keystore.folder(), "its certificate does not match its key; use --new-keys");
  return current->key;
}

void run_request(const Arguments& arguments) {
  KeystoreEditor keystore = KeystoreEditor::open(arguments.get("KEYSTORE"));
  const Path out = arguments.get("--out");
  require_vacant(out, arguments.has("--force"));
  Passphrases passphrases = passphrases_of(arguments);
  std::optional<KeyMaker> maker;
  const auto key_for = [&](Purpose purpose) {
    if (auto key = key_to_reuse(keystore, purpose, arguments, passphrases)) return *key;
    if (!maker) {
      const StoredKey::Form form = key_protection(keystore.folder(), keystore.manifest());
      const bool fits = purpose == Purpose::signing || form != StoredKey::Form::token;
      maker.emplace(arguments, keystore.folder(), fits ? form : StoredKey::Form::plain);
    }
    const OpenedKey made = maker->make(purpose);
    keystore.add_pending_key(purpose, made.stored);
    return made.key;
  };
  const PrivateKey signing = key_for(Purpose::signing);
  const PrivateKey encryption = key_for(Purpose::encryption);
  if (!signing.signer) fail_at(keystore.folder(), signature_key_rule);
  const Bytes request =
      CertificateRequest::make(keystore.principal(), *signing.signer, *encryption.public_key());
  keystore.save();
  write_new_file(out, to_pem("CERTIFICATE REQUEST", request).view(), Access::everyone,
                 arguments.has("--force"));
  say("Wrote a request for " + quote(keystore.principal().name()) + " to " + shown(out) +
      ". Have the CA sign it, and then import the result.");
}

}  // namespace

Command request_command() {
  return {"request",
          "Ask for certificates, with private keys that stay on this machine",
          options({{keystore_argument(),
                    {"--out", "FILE", "The request to write", true},
                    {"--new-keys", "", "Make new keys, though the keystore has some"},
                    {"--force", "", "Replace FILE"}},
                   new_key_options()}),
          "New keys wait in the keystore, unused, until import brings their certificates.",
          {"request keys/dave --out dave.csr"},
          run_request};
}

}  // namespace vouch::keytool
