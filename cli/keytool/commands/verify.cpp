#include "cli/keytool/findings.hpp"
#include "cli/keytool/report.hpp"
#include "core/internal/crypto/secret.hpp"
#include "keys/internal/contents.hpp"

namespace vouch::keytool {
namespace {

/// From CAs' folders, keystores, and files of roots, intermediates and CRLs.
TrustSet trust_in(const std::vector<std::string>& paths) {
  TrustSet trust;
  Material material;
  for (const std::string& name : paths) {
    const Path path = name;
    std::error_code unknown;
    if (path_exists(path / keystore_manifest)) {
      const TrustSet held = Manifest::read(path).read_trust(path);
      for (const TrustSet::Root& root : held.roots) trust.add_root(root.certificate, root.names);
      for (const Certificate& link : held.intermediates) trust.add_intermediate(link);
      for (const TrustSet::Revocations& list : held.crls) trust.hold_crl(list.crl);
      trust.refuse_stale_crl = trust.refuse_stale_crl || held.refuse_stale_crl;
    } else if (std::filesystem::is_directory(path, unknown)) {
      material.merge(AuthorityFolder::read(path).published());
    } else {
      material.merge(Material::read(path));
    }
  }
  add_to_trust(trust, material);
  return trust;
}

void verify_keystore(const Path& folder, const Arguments& arguments) {
  const auto contents = load_keystore(folder, passphrases_of(arguments));
  const Manifest manifest = Manifest::read_or_infer(folder);
  const bool given = arguments.has("--ca");
  const TrustSet trust = given ? trust_in(arguments.all("--ca")) : contents->trust->set();
  const Findings findings = Findings::of(folder, manifest, trust,
                                         given ? Findings::Roots::required : Findings::Roots::own);
  for (const std::string& warning : findings.warnings) warn(warning);
  std::string problems;
  for (const std::string& problem : findings.problems) {
    problems.append(problems.empty() ? "" : "; ").append(problem);
  }
  if (!problems.empty()) fail_at(folder, problems);
  if (given) {
    warn_of_missing_crls({manifest.read_chain(folder, Purpose::signing),
                          manifest.read_chain(folder, Purpose::encryption)},
                         trust, read_wall_clock());
  }
  say("The keystore of " + quote(contents->principal.name()) +
      " is sound. Its default provider is " + contents->policy.fallback.describe() + ".");
}

/// Runs the provider's real handshake, and says by which provider. Throws what a call would.
std::string rehearse(const std::shared_ptr<const KeystoreContents>& caller,
                     const std::shared_ptr<const KeystoreContents>& owner) {
  const Rule& asked = caller->policy.rule(owner->principal, Role::caller);
  const Rule& expected = owner->policy.rule(caller->principal, Role::owner);
  if (asked.provider != deny_name && expected.provider != deny_name) {
    if (asked.provider != expected.provider) {
      throw Error(Code::wrong_provider,
                  "the policy of " + quote(caller->principal.name()) + " is " + asked.describe() +
                      ", but that of " + quote(owner->principal.name()) + " is " +
                      expected.describe() + "; vouch-keytool policy changes either");
    }
    if (!is_built_in_provider(asked.provider)) {
      return "the custom provider " + asked.provider + ", whose keys only their programs can check";
    }
  }
  const auto answering = make_keyring(owner);
  if (expected.provider == deny_name) answering->provider(caller->principal, Role::owner);
  const auto p = make_keyring(caller)->provider(owner->principal, Role::caller);
  const auto q = answering->provider(caller->principal, Role::owner);
  SystemRandom random;
  const Handshake handshake{caller->principal, owner->principal, "verify", read_wall_clock(),
                            random};
  const Bytes offer = p->offer(handshake);
  const KeyProvider::Answer answer = q->answer(handshake, offer);
  // Random, so that these signatures are of no use in any real handshake.
  const Secret h2 = random_secret(random, sizeof(Digest));
  const KeyProvider::Opening opening = p->open(
      handshake, offer, answer.answer, q->evidence(handshake, answer.state, h2.view()), h2.view());
  if (q->accept(handshake, answer.state, answer.credential, opening.opening, h2.view()) !=
      opening.secret) {
    throw Error(Code::wrong_key, "the two ends derive different secrets");
  }
  return asked.describe();
}

bool report_direction(const std::shared_ptr<const KeystoreContents>& caller,
                      const std::shared_ptr<const KeystoreContents>& owner) {
  const std::string from = quote(caller->principal.name());
  const std::string to = quote(owner->principal.name());
  try {
    say(from + " can call " + to + " by " + rehearse(caller, owner) + ".");
    return true;
  } catch (const Error& error) {
    say(from + " cannot call " + to + ": " + error.message() + " (" +
        std::string(to_string(error.code())) + ").");
    return false;
  }
}

void verify_pair(const Arguments& arguments) {
  if (arguments.has("--ca")) misuse("two keystores are checked by their own roots, not by --ca");
  const auto first =
      load_keystore(arguments.get("KEYSTORE_OR_EVIDENCE"), passphrases_of(arguments));
  const auto second = load_keystore(arguments.get("OWNER_KEYSTORE"), passphrases_of(arguments));
  for (const auto& keystore : {first, second}) {
    for (const std::string& warning : keystore->trust->set().warnings()) {
      warn("in the keystore of " + quote(keystore->principal.name()) + ", " + warning);
    }
  }
  const bool works = report_direction(first, second);
  report_direction(second, first);
  if (!works) throw Error(Code::bad_configuration, "the first keystore cannot call the second");
}

/// A CA's folder also knows the revoked certificates that have left its CRL.
void refuse_if_once_revoked(const Chain& chain, const std::vector<std::string>& paths) {
  for (const Path path : paths) {
    if (!path_exists(path / authority_manifest)) continue;
    const AuthorityFolder ca = AuthorityFolder::read(path);
    for (const Certificate& link : chain) {
      const std::optional<WallTime> at = ca.revocation_of(link);
      if (!at) continue;
      throw Error(Code::revoked_certificate, "the certificate of " + quote(link.name().text) +
                                                 " (serial " + link.serial() + ") was revoked at " +
                                                 format_time(*at));
    }
  }
}

void verify_evidence(const Path& file, const Arguments& arguments) {
  const Secret content = read_file(file);
  const Evidence evidence = blaming(file, [&] { return Evidence::parse(content.view()); });
  if (!arguments.has("--ca")) misuse("evidence needs --ca, to say whom to trust");
  const std::optional<WallTime> at =
      arguments.has("--at") ? parse_time(arguments.get("--at")) : read_wall_clock();
  if (!at) misuse("--at takes a time such as 2030-01-31 or 2030-01-31T12:00:00Z");
  const Trust trust(trust_in(arguments.all("--ca")));
  blaming(file, [&] {
    if (!trust
             .verify(evidence.request.certificates, Purpose::signing, evidence.caller, Role::caller,
                     *at)
             ->signed_this(evidence.request_statement(), evidence.request.signature)) {
      throw Error(Code::authentication_failed,
                  quote(evidence.caller.name()) + " did not sign this request");
    }
    if (!trust
             .verify(evidence.reply.certificates, Purpose::signing, evidence.owner, Role::owner,
                     *at)
             ->signed_this(evidence.reply_statement(), evidence.reply.signature)) {
      throw Error(Code::authentication_failed,
                  quote(evidence.owner.name()) + " did not sign this reply to this request");
    }
    for (const Evidence::Signed* half : {&evidence.request, &evidence.reply}) {
      refuse_if_once_revoked(decode_chain(half->certificates), arguments.all("--ca"));
    }
  });
  warn_of_missing_crls(
      {decode_chain(evidence.request.certificates), decode_chain(evidence.reply.certificates)},
      trust.set(), *at);
  say(quote(evidence.caller.name()) + " signed this request, and " + quote(evidence.owner.name()) +
      " signed this reply to it.");
  print_report(report_on(evidence), arguments);
}

void run_verify(const Arguments& arguments) {
  const Path path = arguments.get("KEYSTORE_OR_EVIDENCE");
  std::error_code unknown;
  const bool is_evidence = !arguments.has("OWNER_KEYSTORE") && path_exists(path) &&
                           !std::filesystem::is_directory(path, unknown);
  if (is_evidence) return verify_evidence(path, arguments);
  if (arguments.has("--at")) misuse("--at is only for evidence");
  arguments.has("OWNER_KEYSTORE") ? verify_pair(arguments) : verify_keystore(path, arguments);
}

}  // namespace

Command verify_command() {
  return {
      "verify",
      "Check a keystore, whether two can talk, or a call's evidence",
      options({{{"KEYSTORE_OR_EVIDENCE", "", "A keystore, or a file of evidence", true},
                {"OWNER_KEYSTORE", "", "A second keystore, for the first to call"},
                {"--ca", "CA_DIR",
                 "A CA's folder, a keystore, or a file of roots and CRLs; repeatable", false, true},
                {"--at", "TIME", "For evidence: when the certificates must have been valid (now)"}},
               passphrase_options("the keystores' passphrase or PIN")}),
      "With two keystores it reports both directions, and succeeds if the first can call the\n"
      "second. It asks no served CA: a keystore knows only of revocations in its own CRLs.",
      {"verify keys/alice", "verify keys/alice keys/bob", "verify transfer.evidence --ca ca"},
      run_verify};
}

}  // namespace vouch::keytool
