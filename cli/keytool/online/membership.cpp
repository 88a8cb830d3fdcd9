#include "cli/keytool/online/membership.hpp"

#include <algorithm>

#include "cli/keytool/authority_folder.hpp"
#include "cli/keytool/findings.hpp"
#include "cli/keytool/online/held_keys.hpp"
#include "text/internal/json_file.hpp"
#include "text/internal/json_text.hpp"

namespace vouch::keytool {
namespace {

constexpr std::array both_purposes{Purpose::signing, Purpose::encryption};

Chain authorities_above(const Chain& chain, const TrustSet& trust, const Path& folder) {
  std::vector<const Certificate*> pool = trust.authorities();
  for (const Certificate& link : chain) pool.push_back(&link);
  Chain above;
  while (above.empty() || !above.back().is_self_signed()) {
    const Certificate& last = above.empty() ? chain.front() : above.back();
    const auto issued_it = [&](const Certificate* ca) { return last.issued_by(*ca); };
    const auto found = std::ranges::find_if(pool, issued_it);
    if (found == pool.end() || above.size() == max_chain_length) {
      fail_at(folder, "it does not trust " + last.issuer() +
                          ", which its own certificate comes from; vouch-keytool trust adds it");
    }
    above.push_back(**found);
  }
  return above;
}

OpenedKey signing_key_of(const Path& folder, const Manifest::IdentityFiles& files,
                         const Certificate& certificate, Passphrases& passphrases) {
  const std::optional<OpenedKey> key =
      find_key_for(certificate, read_keys(folder, files.key, passphrases), passphrases);
  if (!key)
    fail_at(folder / files.certificate, "it does not match the key " + printable(files.key));
  return *key;
}

}  // namespace

std::optional<AgentFile> AgentFile::read(const Path& folder) {
  if (!path_exists(folder / agent_file)) return std::nullopt;
  const JsonFile json(folder / agent_file);
  const JsonPlace top = json.top();
  top.require_version_1();
  top.allow_only({"version", "address", "invitation"});
  AgentFile file{top.at("address").string()};
  blaming(folder / agent_file, [&] { check_service_address(file.address); });
  if (const auto invitation = top.find("invitation")) file.invitation = invitation->string();
  return file;
}

void AgentFile::write(const Path& folder) const {
  JsonText json = JsonText::object().add("version", JsonText::number(1)).add("address", address);
  if (!invitation.empty()) json.add("invitation", invitation);
  write_file(folder / agent_file, bytes_of(json.indented()), Access::everyone,
             folder / keystore_manifest);
}

Membership Membership::read(const Path& folder, Passphrases passphrases,
                            const Membership* earlier) {
  Watch watch;
  watch.add(folder / keystore_manifest);
  watch.add(folder / agent_file);
  // What is broken elsewhere in the keystore must not stop its CRLs.
  const auto skip = [](const Error& /*fault*/) {};
  const Manifest manifest = Manifest::read(folder, skip);
  if (earlier != nullptr && manifest.principal != earlier->principal) {
    fail_at(folder, "its principal has changed, which needs a restart");
  }
  if (!manifest.signing) fail_at(folder, "it has no signing certificate; use vouch-keytool join");
  const std::optional<AgentFile> place = AgentFile::read(folder);
  if (!place) fail_at(folder, "it does not say where its CA is; give --address once");
  watch.add(folder / manifest.signing->certificate);
  if (manifest.encryption) watch.add(folder / manifest.encryption->certificate);
  for (const std::string& file : manifest.trust_files()) watch.add(folder / file);

  const Chain chain = manifest.read_chain(folder, Purpose::signing);
  const TrustSet held = manifest.read_trust(folder, skip);
  const Chain authorities = authorities_above(chain, held, folder);
  TrustSet trust = trust_in_issuer(authorities);
  for (const TrustSet::Revocations& list : held.crls) {
    if (trust.signer_of(list.crl) != nullptr) trust.hold_crl(list.crl);
  }
  Chain certificates{chain.front()};
  const Chain other = manifest.read_chain(folder, Purpose::encryption);
  if (!other.empty() && other.front().issued_by(authorities.front())) {
    certificates.push_back(other.front());
  }
  const bool has_same_key = earlier != nullptr && same_public_key(*earlier->key.key.public_key(),
                                                                  *chain.front().public_key());
  OpenedKey key = has_same_key
                      ? earlier->key
                      : signing_key_of(folder, *manifest.signing, chain.front(), passphrases);
  return {folder,       manifest.principal, place->address, authorities,
          certificates, std::move(trust),   std::move(key), std::move(watch)};
}

std::shared_ptr<const Keyring> Membership::keyring() const {
  return certified_keyring(principal,
                           std::make_shared<Identity>(presented_with(certificates[0], authorities),
                                                      key.key.key, key.key.signer),
                           std::make_shared<Trust>(trust));
}

WallTime Membership::expiry() const {
  return std::min(certificates.front().not_after(), certificates.back().not_after());
}

std::chrono::system_clock::time_point Membership::renewal_due() const {
  const auto due = [](const Certificate& c) { return renewal_time(c.not_before(), c.not_after()); };
  return std::min(due(certificates.front()), due(certificates.back()));
}

bool Membership::store_certificates(const std::vector<Bytes>& ders) const {
  const auto refuse = [](const std::string& why) {
    throw Error(Code::untrusted_certificate, "the CA's answer cannot be used: " + why);
  };
  if (ders.size() != certificates.size()) refuse("it has the wrong number of certificates");
  KeystoreEditor keystore = KeystoreEditor::open(folder);
  bool has_newer = false;
  for (std::size_t i = 0; i < ders.size(); ++i) {
    const Purpose purpose = both_purposes.at(i);
    const Certificate given = certificate_from(ders[i]);
    const Chain chain = presented_with(given, authorities);
    if (const auto refusal = refusal_of(chain, purpose, trust)) refuse(refusal->message());
    if (given.name().text != keystore.principal().name()) refuse("it is for another name");
    if (!keystore.holds_key_of(purpose, given)) refuse("it is for another key");
    if (given.not_before() <= keystore.chain(purpose).front().not_before()) continue;
    keystore.set_chain(purpose, chain);
    has_newer = true;
  }
  if (has_newer) keystore.save();
  return has_newer;
}

void Membership::store_crls(const std::vector<Bytes>& ders, const Log& log,
                            Received received) const {
  if (ders.size() > max_chain_length) misuse("the CA sent more than 8 CRLs");
  KeystoreEditor keystore = KeystoreEditor::open(folder);
  TrustSet held = keystore.trust();
  add_intermediates_to_trust(held, authorities);
  std::vector<std::string> news;
  std::exception_ptr refusal;
  for (const Bytes& der : ders) {
    try {
      const Crl crl = crl_from(der);
      const TrustSet before = held;
      add_crl_to_trust(held, crl, [&](const std::string& warning) {
        if (received == Received::just_now) log("warning: " + warning);
      });
      if (held == before) continue;
      news.push_back("stored CRL " + std::to_string(crl.number()) + " of " + crl.issuer() +
                     ", which lists " + std::to_string(crl.entries().size()));
    } catch (const Error&) {
      refusal = std::current_exception();
    }
  }
  if (!news.empty()) {
    keystore.set_trust(held);
    keystore.save();
  }
  for (const std::string& line : news) log(line);
  if (refusal) std::rethrow_exception(refusal);
}

}  // namespace vouch::keytool
