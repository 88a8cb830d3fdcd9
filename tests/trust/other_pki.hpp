// A workshop with a second PKI in it, whose certificates and CRLs are forged.
#pragma once

#include "tests/keys/workshop.hpp"
#include "tests/trust/forge.hpp"

namespace vouch::test {

/// "web" and "shop" are keystores from "root.crt".
struct OtherPki : Workshop {
  OtherPki() {
    write("root.crt", root.pem());
    bring_in("web", web, root.pem());
    bring_in("shop", forge_leaf("shop", root), root.pem());
  }
  void bring_in(const std::string& keystore, const Forged& own, const std::string& bundle) const {
    write("all.pem", own.pem() + own.key_pem() + bundle);
    keytool("import " + keystore + " all.pem");
  }
  /// What the keytool says as it fails.
  std::string refusal(const std::string& arguments) const {
    return try_keytool(arguments) ? "it succeeded" : output();
  }
  /// Puts a CRL into "shop" with no check, as release 1.0 did, and returns its file.
  std::string plant(const detail::Crl& crl) const {
    write("good.crl", detail::to_pem(forge_crl(root)));
    keytool("trust shop good.crl");
    shell("printf %s shop/trust/*.crl");
    std::string file = output();
    write(file, detail::to_pem(crl));
    return file;
  }

  Forged root = forge_ca("Root", nullptr);
  Forged web = forge_leaf("web", root);
};

}  // namespace vouch::test
