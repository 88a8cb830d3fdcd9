#include "cli/keytool/ca/active_authority.hpp"

namespace vouch::keytool {
namespace {

void run_sign(const Arguments& arguments) {
  const Path file = arguments.get("REQUEST");
  const Path out = arguments.get("--out");
  const std::chrono::seconds life = life_of(arguments, default_certificate_life);
  const std::vector<Bytes> requests = Material::read(file).requests;
  if (requests.size() != 1) fail_at(file, "it must hold exactly one certificate request");
  const auto request = blaming(file, [&] { return CertificateRequest::parse(requests.front()); });
  const std::string& name = request.principal.name();
  if (arguments.get("--name", name) != name) {
    fail_at(file, "it asks for the name " + quote_exactly(name) + ", not " +
                      quote_exactly(arguments.get("--name")));
  }
  require_vacant(out, arguments.has("--force"));

  ActiveAuthority ca(arguments.get("--ca"), ca_passphrases_of(arguments));
  ca.state().check_name(request.principal);
  ca.publish_crl_if_due();
  ActiveAuthority::PublicKeys keys{{Purpose::signing, request.signing_key}};
  if (request.encryption_key) keys[Purpose::encryption] = request.encryption_key;
  Chain bundle = ca.certify(request.principal, keys, life);
  bundle.insert(bundle.end(), ca.state().chain.begin(), ca.state().chain.end());
  write_new_file(out, bytes_of(to_pem(bundle) + to_pem(ca.state().crl)), Access::everyone,
                 arguments.has("--force"));
  say("Signed the request of " + quote(name) + " into " + shown(out) + ", valid until " +
      format_time(bundle.front().not_after()) + ".");
}

}  // namespace

Command sign_command() {
  return {
      "sign",
      "Turn a request into certificates",
      options({{{"REQUEST", "", "The request's file", true},
                ca_option(),
                {"--out", "FILE", "Where to write the certificates, the root and the CRL", true},
                {"--name", "NAME", "Refuse a request for any other name"},
                valid_for_option("1y"),
                {"--force", "", "Replace FILE"}},
               ca_passphrase_options()}),
      "Only the name and the public keys are taken from the request. A revoked key is refused.",
      {"sign dave.csr --ca ca --name Dave --out dave.pem"},
      run_sign};
}

}  // namespace vouch::keytool
