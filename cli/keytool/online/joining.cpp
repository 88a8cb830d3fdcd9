#include "cli/keytool/online/joining.hpp"

#include <algorithm>

#include "cli/keytool/authority_folder.hpp"
#include "cli/keytool/findings.hpp"
#include "cli/keytool/online/held_keys.hpp"

namespace vouch::keytool {
namespace {

[[noreturn]] void refuse_welcome(const std::string& why) {
  throw Error(Code::untrusted_certificate, "the CA's answer cannot be used: " + why);
}

/// Whether a certificate there is neither expired nor known to be revoked.
bool has_working_certificates(const Path& folder) {
  const Manifest manifest = Manifest::read(folder);
  const TrustSet trust = manifest.read_trust(folder);
  bool has_one = false;
  for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
    const Chain chain = manifest.read_chain(folder, purpose);
    if (chain.empty()) continue;
    if (chain[0].not_after() <= read_wall_clock() || trust.revokes(chain[0])) return false;
    has_one = true;
  }
  return has_one;
}

}  // namespace

Path Joining::key_file(Purpose purpose) const {
  const std::string id = invitation_.id();
  return folder_ / (std::string(joining_prefix) + id.substr(id.size() - 16) + "-" +
                    std::string(to_string(purpose)) + ".key");
}

std::optional<WallTime> Joining::finished() const {
  if (!is_keystore_of(folder_, invitation_.name)) return std::nullopt;
  const std::optional<AgentFile> place = AgentFile::read(folder_);
  if (!place || place->invitation != invitation_.id()) return std::nullopt;
  if (!has_working_certificates(folder_)) return std::nullopt;
  drop_keys();
  return Manifest::read(folder_).read_chain(folder_, Purpose::signing).at(0).not_after();
}

void Joining::refuse_foreign_folder() const {
  if (path_exists(folder_ / authority_manifest)) fail_at(folder_, "it is a CA, not a keystore");
  if (path_exists(folder_ / keystore_manifest) && !is_keystore_of(folder_, invitation_.name)) {
    fail_at(folder_, "it is the keystore of another principal than the invitation's, " +
                         quote(invitation_.name.name()) + "; give another folder");
  }
}

void Joining::require_room_for_keystore() const {
  if (arguments_.has("--force")) return;
  if (!path_exists(folder_ / keystore_manifest)) return require_room(folder_, keystore_manifest);
  if (!has_working_certificates(folder_)) return;
  fail_at(folder_, "it already has certificates; --force replaces them and their keys");
}

Bytes Joining::request() {
  made_folder_ = !path_exists(folder_);
  make_folder(folder_);
  const FolderLock lock(folder_);
  refuse_foreign_folder();
  is_first_attempt_ = !path_exists(key_file(Purpose::encryption));
  if (is_first_attempt_) {
    require_room_for_keystore();
    const KeyMaker maker(arguments_, folder_,
                         is_keystore_of(folder_, invitation_.name)
                             ? key_protection(folder_, Manifest::read(folder_))
                             : StoredKey::Form::plain);
    for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
      const OpenedKey& key = keys_.insert_or_assign(purpose, maker.make(purpose)).first->second;
      write_file(key_file(purpose), key.stored.text.view(), Access::owner_only);
    }
  } else {
    Passphrases passphrases = passphrases_of(arguments_);
    for (const Purpose purpose : {Purpose::signing, Purpose::encryption}) {
      const Path file = key_file(purpose);
      const std::vector<StoredKey> stored =
          Material::parse(read_file(file, Symlink::refuse), file, passphrases).keys;
      if (stored.size() != 1) fail_at(file, "it must hold one key");
      keys_.insert_or_assign(purpose, OpenedKey{stored[0], stored[0].open(passphrases)});
    }
  }
  const auto& signer = keys_.at(Purpose::signing).key.signer;
  if (!signer) fail_at(folder_, signature_key_rule);
  return CertificateRequest::make(invitation_.name, *signer,
                                  *keys_.at(Purpose::encryption).key.public_key());
}

std::map<Purpose, Chain> Joining::chains_in(const Chain& given) const {
  if (given.size() < 3) refuse_welcome("it lacks a certificate");
  if (sha256(given.back().der()) != invitation_.root) {
    refuse_welcome("its root is not the invitation's, so the invitation is for another CA");
  }
  const Chain authorities(given.begin() + 2, given.end());
  if (std::ranges::count_if(authorities, &Certificate::is_self_signed) != 1) {
    refuse_welcome("it has a second root");
  }
  const TrustSet trust = trust_in_issuer(authorities);
  std::map<Purpose, Chain> chains;
  for (const auto& [purpose, key] : keys_) {
    Chain chain = presented_with(given[purpose == Purpose::signing ? 0 : 1], authorities);
    if (const auto refusal = refusal_of(chain, purpose, trust)) refuse_welcome(refusal->message());
    if (chain[0].name().text != invitation_.name.name()) refuse_welcome("it is for another name");
    if (!same_public_key(*chain[0].public_key(), *key.key.public_key())) {
      refuse_welcome("it is for another key");
    }
    chains[purpose] = std::move(chain);
  }
  return chains;
}

WallTime Joining::finish(const std::vector<Bytes>& certificates, const std::vector<Bytes>& crls) {
  if (certificates.size() > 2 + max_chain_length || crls.size() > max_chain_length) {
    refuse_welcome("it has more than 8 CAs");
  }
  Chain given;
  for (const Bytes& der : certificates) given.push_back(certificate_from(der));
  const std::map<Purpose, Chain> chains = chains_in(given);
  Material published{.certificates = Chain(given.begin() + 2, given.end())};
  for (const Bytes& der : crls) published.crls.push_back(crl_from(der));

  KeystoreEditor keystore =
      KeystoreEditor::open_or_create(folder_, invitation_.name, arguments_.has("--force"));
  TrustSet trust = keystore.trust();
  add_to_trust(trust, published);
  keystore.set_trust(trust);
  for (const auto& [purpose, chain] : chains) {
    keystore.set_identity(purpose, chain, keys_.at(purpose).stored);
  }
  keystore.choose_default(arguments_, session_key_name);
  keystore.save();
  AgentFile{invitation_.address, invitation_.id()}.write(folder_);
  drop_keys();
  return given.front().not_after();
}

void Joining::drop_keys() const {
  remove_file(key_file(Purpose::encryption));
  remove_file(key_file(Purpose::signing));
}

Error Joining::give_up(const Error& error) const {
  constexpr std::array verdicts{Code::already_exists, Code::failed_precondition,
                                Code::invalid_argument, Code::not_found, Code::permission_denied};
  const bool is_refused = error.authenticated() && std::ranges::count(verdicts, error.code()) != 0;
  if (is_refused || (is_first_attempt_ && error.outcome() == Outcome::not_executed)) {
    drop_keys();
    std::error_code not_empty;
    if (made_folder_) std::filesystem::remove(folder_, not_empty);
  }
  if (is_refused) return {Code::permission_denied, error.message()};
  const std::string place = "the CA at " + printable(invitation_.address);
  std::string message = place + ": " + error.message();
  if (error.code() == Code::wrong_owner) {
    message = "the invitation is for another CA than " + message;
  } else if (invitation_.expires <= read_wall_clock()) {
    message = "the invitation expired at " + format_time(invitation_.expires) + "; " + message;
  } else if (error.code() != Code::permission_denied) {
    message += "; running this again is safe";
  }
  return {Code::unavailable, message};
}

}  // namespace vouch::keytool
