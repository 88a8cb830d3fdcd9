#include <algorithm>

#include "cli/keytool/authority_folder.hpp"
#include "cli/keytool/keystore_editor.hpp"

namespace vouch::keytool {
namespace {

void remove_from_trust(TrustSet& trust, const Material& material, const Path& folder) {
  bool removed = false;
  for (const Certificate& certificate : material.certificates) {
    removed = trust.remove_root(certificate) || removed;
  }
  if (!removed) fail_at(folder, "it trusts no such root");
}

void run_trust(const Arguments& arguments) {
  Material material;
  if (arguments.has("--ca")) {
    const AuthorityFolder ca = AuthorityFolder::read(arguments.get("--ca"));
    if (arguments.has("--remove") && ca.chain.size() > 1) {
      misuse("--remove takes a root; to end an intermediate, revoke it at its parent");
    }
    if (arguments.has("--names") && ca.chain.size() > 1) {
      misuse("--names limits a root, and " + shown(ca.folder) + " is an intermediate");
    }
    material.merge(ca.published());
  }
  for (const std::string& file : arguments.all("FILE")) {
    Material read = Material::read(file);
    if (read.certificates.empty() && read.crls.empty()) {
      fail_at(file, "it holds no certificate or CRL");
    }
    material.merge(std::move(read));
  }
  if (!arguments.has("--ca") && !arguments.has("FILE") && !arguments.has("--stale-crl")) {
    misuse("give --ca CA_DIR, or files of roots, intermediates and CRLs");
  }
  if (arguments.has("--remove") && arguments.has("--names")) {
    misuse("--names cannot go with --remove");
  }

  KeystoreEditor keystore = KeystoreEditor::open(arguments.get("KEYSTORE"));
  TrustSet trust = keystore.trust();
  for (const std::string& pattern : arguments.all("--names")) {
    const auto has_it = [&](const auto& root) {
      return std::ranges::count(root.names, pattern) != 0;
    };
    if (std::ranges::none_of(trust.roots, has_it)) check_new_name(pattern);
  }
  if (arguments.has("--remove")) {
    remove_from_trust(trust, material, keystore.folder());
  } else {
    add_to_trust(trust, material, arguments.all("--names"));
  }
  if (arguments.has("--stale-crl"))
    trust.refuse_stale_crl = arguments.get("--stale-crl") == "refuse";
  keystore.set_trust(trust);
  keystore.save();

  say(shown(keystore.folder()) + (trust.roots.empty() ? " trusts no root." : " trusts:"));
  for (const TrustSet::Root& root : trust.roots) {
    std::string line = "  the root " + root.certificate.subject();
    for (const std::string& name : root.names) {
      line.append(&name == root.names.data() ? ", only for " : ", ").append(quote(name));
    }
    say(line);
  }
  for (const TrustSet::Revocations& list : trust.crls) {
    say("  CRL " + std::to_string(list.crl.number()) + " of " + list.crl.issuer() +
        ", which lists " + std::to_string(list.crl.entries().size()) +
        (list.flaw.empty() ? "" : ", and does not count as fresh"));
  }
}

}  // namespace

Command trust_command() {
  return {
      "trust",
      "Take in a CA's root and its newest CRL",
      {keystore_argument(),
       {"FILE", "", "Roots, intermediates and CRLs, as PEM or DER", false, true},
       {"--ca", "CA_DIR", "The CA's folder; its key is not needed"},
       {"--names", "PATTERN", "A name that the root may vouch for, with at most one *; repeatable",
        false, true},
       {"--remove", "", "Stop trusting the root"},
       {"--stale-crl",
        "WHAT",
        "With a stale or missing CRL: go on, or refuse the CA's certificates",
        false,
        false,
        {"use", "refuse"}}},
      "A root keeps its limits until --names gives others. An older CRL never replaces a newer.",
      {"trust keys/bob --ca ca", "trust keys/bob partner.crt --names '*.partner.example'"},
      run_trust};
}

}  // namespace vouch::keytool
