#include <algorithm>

#include "cli/keytool/authority_folder.hpp"
#include "cli/keytool/findings.hpp"
#include "cli/keytool/key_export.hpp"
#include "cli/keytool/keystore_editor.hpp"

namespace vouch::keytool {
namespace {

/// A certificate that the files give to the keystore's principal.
struct Arrival {
  Purpose purpose;
  Chain chain;  ///< Without the root.
  std::optional<Certificate> root;
};

/// The CAs in `pool` that signatures lead to from `leaf`, nearest first. Unless `with_lapsed`, none
/// that is out of date, nor any behind one.
Chain issuers_in(const Chain& pool, const Certificate& leaf, bool with_lapsed) {
  const WallTime now = read_wall_clock();
  Chain reached{leaf};
  for (std::size_t i = 0; i < reached.size(); ++i) {
    for (const Certificate& issuer : pool) {
      if (!issuer.is_authority() || (!with_lapsed && !issuer.is_valid_at(now))) continue;
      if (std::ranges::count(reached, issuer) == 0 && reached[i].issued_by(issuer)) {
        reached.push_back(issuer);
      }
    }
  }
  reached.erase(reached.begin());
  return reached;
}

/// The chain has every cross-signed certificate too, since peers may trust any of their roots.
Arrival arrival_of(const Certificate& leaf, const Chain& pool) {
  const bool encrypts = leaf.unfit_for(Purpose::encryption) == nullptr;
  Arrival arrival{encrypts ? Purpose::encryption : Purpose::signing, {leaf}, {}};
  Chain issuers = issuers_in(pool, leaf, false);
  if (std::ranges::none_of(issuers, &Certificate::is_self_signed)) {
    // With those that are out of date, an error can say so.
    for (const Certificate& lapsed : issuers_in(pool, leaf, true)) {
      if (std::ranges::count(issuers, lapsed) == 0) issuers.push_back(lapsed);
    }
  }
  TrustSet around{.intermediates = issuers};
  const auto root = std::ranges::find_if(issuers, &Certificate::is_self_signed);
  if (root != issuers.end()) {
    arrival.root = *root;
    around.add_root(*root);
  }
  std::erase_if(issuers, [](const Certificate& issuer) { return issuer.is_self_signed(); });
  // A peer of release 1.0 follows the first issuer that fits.
  std::stable_partition(issuers.begin(), issuers.end(),
                        [&](const auto& c) { return around.leads_to_root(c); });
  for (const Certificate& issuer : issuers) {
    if (arrival.chain.size() < max_chain_length) arrival.chain.push_back(issuer);
  }
  return arrival;
}

std::vector<Arrival> arrivals_in(const Material& material) {
  std::vector<Arrival> arrivals;
  for (const Certificate& certificate : material.certificates) {
    if (certificate.is_authority()) continue;
    Arrival arrival = arrival_of(certificate, material.certificates);
    const std::string name = certificate.name().text;
    if (name.empty()) {
      throw Error(Code::bad_configuration, "the certificate of " + certificate.subject() +
                                               " has no URI SAN, DNS SAN or single CN");
    }
    if (std::ranges::count(arrivals, arrival.purpose, &Arrival::purpose) != 0) {
      throw Error(Code::bad_configuration, "the files hold more than one " +
                                               std::string(to_string(arrival.purpose)) +
                                               " certificate; import one of them");
    }
    check_own_chain(arrival.chain, arrival.purpose,
                    Principal(arrivals.empty() ? name : arrivals[0].chain[0].name().text));
    arrivals.push_back(std::move(arrival));
  }
  if (arrivals.empty()) {
    throw Error(
        Code::bad_configuration,
        "the files hold no principal's certificate and no exported key; a key needs its "
        "certificate beside it, and vouch-keytool trust takes a CA's certificates and CRLs");
  }
  return arrivals;
}

class CertificateImport {
 public:
  CertificateImport(const Arguments& arguments, Material material, Passphrases& passphrases)
      : arguments_(arguments), material_(std::move(material)), passphrases_(passphrases) {}

  void run() {
    const std::vector<Arrival> arrivals = arrivals_in(material_);
    // Found before the folder is made, so that a wrong key or passphrase leaves nothing behind.
    std::vector<std::optional<StoredKey>> keys;
    keys.reserve(arrivals.size());
    for (const Arrival& arrival : arrivals) keys.push_back(given_key(arrival));
    const Path folder = arguments_.get("KEYSTORE");
    if (!path_exists(folder / keystore_manifest)) {
      for (std::size_t i = 0; i < arrivals.size(); ++i) {
        if (!keys[i]) throw no_key_for(arrivals[i]);
      }
    }
    const Principal principal(arrivals[0].chain[0].name().text);
    if (!arguments_.has("--force") && !is_keystore_of(folder, principal)) {
      check_new_name(principal.name(), "have it issued again, or give --force");
    }
    KeystoreEditor keystore =
        KeystoreEditor::open_or_create(folder, principal, arguments_.has("--force"));
    const TrustSet trust = take_trust(keystore, arrivals);
    for (std::size_t i = 0; i < arrivals.size(); ++i)
      install(keystore, arrivals[i], keys[i], trust);
    keystore.choose_default(arguments_,
                            keystore.manifest().encryption ? session_key_name : signature_name);
    keystore.save();
    for (const std::string& line : done_) say(line);
    say("The default provider of " + quote(keystore.principal().name()) + " is " +
        keystore.manifest().policy.fallback.describe() + ".");
  }

 private:
  static Error no_key_for(const Arrival& arrival) {
    return {Code::bad_configuration, "no private key, given or in the keystore, matches the " +
                                         std::string(to_string(arrival.purpose)) +
                                         " certificate of " + quote(arrival.chain[0].name().text)};
  }

  /// The key among those given, protected as it will be stored.
  std::optional<StoredKey> given_key(const Arrival& arrival) {
    const auto opened = find_key_for(arrival.chain.front(), material_.keys, passphrases_);
    if (!opened) return std::nullopt;
    if (opened->stored.form == StoredKey::Form::token) return opened->stored;
    Secret passphrase;
    if (opened->stored.form == StoredKey::Form::encrypted) {
      if (!arguments_.has("--decrypt")) passphrase = passphrases_.last();
    } else if (arguments_.has("--encrypt")) {
      passphrase = new_passphrase(arguments_, "the key in " + shown(arguments_.get("KEYSTORE")));
    }
    return StoredKey::of(*opened->key.key, passphrase);
  }

  /// A bundle may bring a keystore its first root, and only one that its own certificate leads to.
  TrustSet take_trust(KeystoreEditor& keystore, const std::vector<Arrival>& arrivals) {
    TrustSet trust = keystore.trust();
    for (const Arrival& arrival : arrivals) {
      if (arrival.root && trust.roots.empty()) {
        trust.add_root(*arrival.root);
        done_.push_back("Trusted the root " + arrival.root->subject() + ", with SHA-256 " +
                        to_hex(sha256(arrival.root->der())) + ".");
      }
    }
    add_intermediates_to_trust(trust, material_.certificates);
    for (const Crl& crl : material_.crls) {
      if (trust.signer_of(crl) != nullptr) {
        add_crl_to_trust(trust, crl);
      } else {
        warn("left out the CRL of " + crl.issuer() + ", which the keystore does not trust");
      }
    }
    keystore.set_trust(trust);
    return trust;
  }

  /// What to store so that protection is lost only on request. Nothing if the stored key stays.
  std::optional<StoredKey> no_less_protected(const StoredKey& key, KeystoreEditor& keystore,
                                             Purpose purpose, bool same_key) {
    using Form = StoredKey::Form;
    if (key.form == Form::token || arguments_.has("--encrypt") || arguments_.has("--decrypt")) {
      return key;
    }
    const Form stored = key_protection(keystore.folder(), keystore.manifest(), purpose);
    if (same_key && stored != Form::plain) return std::nullopt;
    if (key.form >= stored) return key;
    if (stored == Form::token) {
      misuse(
          "the signing key is on a token: to put a file in its place, give --encrypt or --decrypt");
    }
    return StoredKey::of(*key.open(passphrases_).key,
                         new_passphrase(arguments_, "the key in " + shown(keystore.folder())));
  }

  void install(KeystoreEditor& keystore, const Arrival& arrival, std::optional<StoredKey> key,
               const TrustSet& trust) {
    const Purpose purpose = arrival.purpose;
    const std::string what = std::string(to_string(purpose)) + " certificate";
    const Certificate& leaf = arrival.chain.front();
    const bool replaces = keystore.manifest().identity(purpose) && !arguments_.has("--force");
    if (const std::optional<Error> refusal = refusal_of(arrival.chain, purpose, trust)) {
      const std::string advice =
          refusal->code() == Code::untrusted_certificate ? "; vouch-keytool trust adds a root" : "";
      if (replaces) {
        fail_at(keystore.folder(), refusal->message() + advice + "; --force imports it anyway");
      }
      warn(refusal->message() + advice);
    }
    const bool same_key = keystore.holds_key_of(purpose, leaf);
    if (key && replaces && !same_key) {
      fail_at(keystore.folder(),
              "it already has a " + what + " with another key; --force replaces both");
    }
    if (key) key = no_less_protected(*key, keystore, purpose, same_key);
    if (!key && !same_key) {
      const auto pending = find_key_for(leaf, keystore.pending_keys(purpose), passphrases_);
      if (!pending) throw no_key_for(arrival);
      key = pending->stored;
      keystore.drop_pending_key(purpose, *key);
    }
    if (key) {
      keystore.set_identity(purpose, arrival.chain, *key);
    } else {
      keystore.set_chain(purpose, arrival.chain);
    }
    const bool locked = key && key->form == StoredKey::Form::encrypted;
    done_.push_back("Imported a " + what + ", valid until " + format_time(leaf.not_after()) +
                    (locked ? "; its key stays under the passphrase." : "."));
  }

  const Arguments& arguments_;
  Material material_;
  Passphrases& passphrases_;
  std::vector<std::string> done_;
};

void import_shared_key(const Arguments& arguments, const KeyExport& exported) {
  KeystoreEditor keystore = KeystoreEditor::open(arguments.get("KEYSTORE"));
  const std::string calls =
      "calls from " + quote(exported.caller.name()) + " to " + quote(exported.owner.name());
  const Principal& self = keystore.principal();
  if (self != exported.caller && self != exported.owner) {
    fail_at(keystore.folder(),
            "it is the keystore of " + quote(self.name()) + ", but the key is for " + calls);
  }
  // Whoever made the file chose the names in it, and may pose as the one that is taken in.
  const Principal& peer = self == exported.caller ? exported.owner : exported.caller;
  if (!arguments.has("--peer")) {
    misuse("the key is for " + calls + "; say whom it came from with --peer NAME");
  }
  if (arguments.get("--peer") != peer.name()) {
    throw Error(Code::bad_configuration, "the key is shared with " + quote_exactly(peer.name()) +
                                             ", not " + quote_exactly(arguments.get("--peer")));
  }
  const auto& named = keystore.manifest().policy.peers;
  for (const Role role : {Role::caller, Role::owner}) {
    if (self != (role == Role::caller ? exported.caller : exported.owner)) continue;
    if (named.contains(peer) && named.at(peer).link(role).rule.provider == deny_name &&
        !arguments.has("--force")) {
      fail_at(keystore.folder(), "its policy denies " + calls + "; --force lifts that");
    }
    keystore.share(peer, role, exported.key, overlap_of(arguments));
  }
  keystore.save();
  say("Imported the shared key for " + calls + ".");
}

void run_import(const Arguments& arguments) {
  if (arguments.has("--encrypt") && arguments.has("--decrypt")) {
    misuse("--encrypt cannot go with --decrypt");
  }
  Passphrases passphrases = passphrases_of(arguments);
  Material material;
  for (const std::string& file : arguments.all("FILE")) {
    Material read = is_token_uri(file) ? Material{.keys = {StoredKey::on_token(file)}}
                                       : Material::read(file, passphrases);
    const auto block = std::ranges::find(read.others, KeyExport::label, &PemBlock::label);
    if (block != read.others.end()) {
      if (arguments.all("FILE").size() > 1 || read.others.size() > 1) {
        misuse("import an exported key by itself");
      }
      return import_shared_key(arguments,
                               KeyExport::open(block->content.view(), file, passphrases));
    }
    material.merge(std::move(read));
  }
  if (arguments.has("--peer")) misuse("--peer is only for an exported shared key");
  CertificateImport(arguments, std::move(material), passphrases).run();
}

}  // namespace

Command import_command() {
  return {
      "import",
      "Bring in certificates with their keys, or an exported shared key",
      options(
          {{{"KEYSTORE", "", "The keystore's folder; made if it is not there", true},
            {"FILE", "", "PEM, DER or PKCS #12 files, or a pkcs11: URI for the key", true, true},
            default_provider_option(),
            {"--encrypt", "", "Put a key that has no passphrase under one"},
            {"--decrypt", "", "Store a key without its passphrase"},
            {"--peer", "NAME", "For an exported key: the principal whom it came from"},
            overlap_option(),
            {"--force", "", "Replace a certificate and its key, or lift a denial of the peer"}},
           passphrase_options("the passphrase of the files, or the token's PIN")}),
      "The certificate gives the principal's name: its first URI SAN, or else its first DNS SAN,\n"
      "or else its CN. Its root is trusted if it is among the files and the keystore has none yet.",
      {"import keys/dave dave.pem", "import keys/web web.crt web.key root.crt",
       "import keys/dave dave-to-bob.key --peer Bob"},
      run_import};
}

}  // namespace vouch::keytool
