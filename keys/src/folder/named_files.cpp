// Reading the files that a manifest names.
#include <algorithm>

#include "keys/internal/folder/manifest.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

template <class Identify>
void read_secrets(const Path& folder, KeyGenerations& keys, std::string_view label,
                  Identify identify) {
  for (TimedKey& key : keys) {
    const Path file = folder / key.file;
    if (key.file.empty() || !path_exists(file)) continue;
    const std::vector<PemBlock> blocks = Material::read(file).others;
    if (blocks.size() != 1 || blocks[0].label != label ||
        blocks[0].content.size() != TimedKey::size) {
      fail_at(file, "it must hold one PEM block " + quote(label) + ", of 32 bytes");
    }
    TimedKey read = identify(blocks[0].content);
    key.id = read.id;
    key.secret = std::move(read.secret);
  }
}

const Chain& certificates_in(const Material& held) {
  if (held.certificates.empty()) throw Error(Code::bad_configuration, "it holds no certificate");
  return held.certificates;
}

/// Throws the first refusal, once the other CRLs are in.
void hold_each_crl(TrustSet& set, const Material& held) {
  if (held.crls.empty()) throw Error(Code::bad_configuration, "it holds no CRL");
  std::exception_ptr refusal;
  for (const Crl& crl : held.crls) {
    try {
      set.hold_crl(crl);
    } catch (const Error&) {
      if (!refusal) refusal = std::current_exception();
    }
  }
  if (refusal) std::rethrow_exception(refusal);
}

}  // namespace

void Manifest::read_secret_keys(const Path& folder) {
  for (auto& [name, peer] : policy.peers) {
    read_shared_keys(folder, peer.to.keys, principal, name);
    read_shared_keys(folder, peer.from.keys, name, principal);
  }
  read_cluster_keys(folder, cluster_keys);
}

TrustSet Manifest::read_trust(const Path& folder, const OnFault& on_fault,
                              TrustFiles* last_good) const {
  TrustFiles used;
  const auto read = [&](const std::string& file, const std::function<void(const Material&)>& take) {
    try {
      Material material = Material::read(folder / file);
      blaming(folder / file, [&] { take(material); });
      // Not its private keys, if it has any.
      used[file] = {.certificates = material.certificates, .crls = material.crls};
      return;
    } catch (const Error& error) {
      if (!on_fault) throw;
      on_fault(error);
    }
    if (last_good == nullptr || !last_good->contains(file)) return;
    used[file] = last_good->at(file);
    try {
      take(used[file]);
    } catch (const Error&) {
      used.erase(file);  // As when a CRL's signer has left the keystore.
    }
  };

  TrustSet set;
  set.refuse_stale_crl = refuse_stale_crl;
  for (const RootFile& entry : roots) {
    read(entry.certificate,
         [&](const Material& held) { set.add_bundle(certificates_in(held), entry.names); });
  }
  for (const std::string& file : intermediates) {
    read(file, [&](const Material& held) {
      for (const Certificate& link : certificates_in(held)) set.add_intermediate(link);
    });
  }
  for (const std::string& file : crls) {
    read(file, [&](const Material& held) { hold_each_crl(set, held); });
  }
  if (last_good != nullptr) *last_good = std::move(used);
  return set;
}

Chain Manifest::read_chain(const Path& folder, Purpose purpose) const {
  const std::optional<IdentityFiles>& files = identity(purpose);
  if (!files) return {};
  const Path file = folder / files->certificate;
  Chain chain = read_certificates(file);
  // Bundles come in any order, and often with the root, which the peer has no use for.
  std::stable_partition(chain.begin(), chain.end(),
                        [](const Certificate& c) { return !c.is_authority(); });
  chain.erase(std::remove_if(chain.begin() + 1, chain.end(),
                             [](const Certificate& c) { return c.is_self_signed(); }),
              chain.end());
  blaming(file, [&] { check_own_chain(chain, purpose, principal); });
  return chain;
}

void read_shared_keys(const Path& folder, KeyGenerations& keys, const Principal& caller,
                      const Principal& owner) {
  read_secrets(folder, keys, shared_key_label,
               [&](const Secret& secret) { return shared_key(secret, caller, owner); });
}

void read_cluster_keys(const Path& folder, KeyGenerations& keys) {
  read_secrets(folder, keys, cluster_key_label, cluster_key);
}

}  // namespace vouch::detail
