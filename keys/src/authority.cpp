#include "vouch/keys/authority.hpp"

#include <algorithm>

#include "keys/internal/certificates/issuer.hpp"
#include "keys/src/live_keys.hpp"
#include "text/internal/quoting.hpp"

namespace vouch {
namespace {

detail::Issuer new_memory_root() {
  auto key = detail::software_signing_key(detail::generate_key(detail::Purpose::signing));
  const std::string name = detail::default_authority_name(*key->public_key());
  return detail::Issuer::new_root(
      name, std::move(key),
      detail::Period::starting(detail::read_wall_clock(), detail::default_authority_life));
}

}  // namespace

struct Authority::State {
  std::shared_ptr<const detail::Identity> certify(const Principal& principal,
                                                  detail::Purpose purpose, detail::Period period) {
    const detail::KeyHandle key = detail::generate_key(purpose);
    const detail::Certificate certificate = issuer.certify(principal, purpose, *key, period);
    const std::lock_guard lock(mutex);
    unrevoked[principal].push_back(certificate.serial());
    return std::make_shared<detail::Identity>(
        detail::Chain{certificate}, key,
        purpose == detail::Purpose::signing ? detail::software_signing_key(key) : nullptr);
  }

  detail::Crl list(const std::vector<detail::Crl::Entry>& entries, std::uint64_t number) const {
    return issuer.list_revoked(
        entries, number, {detail::read_wall_clock() - detail::backdating, root().not_after()});
  }

  const detail::Certificate& root() const { return issuer.certificate(); }

  const detail::Issuer issuer = new_memory_root();
  std::mutex mutex;
  detail::Crl crl = list({}, 1);
  std::unordered_map<Principal, std::vector<std::string>> unrevoked;
};

Authority::Authority() : state_(std::make_shared<State>()) {}

Keystore Authority::issue(const Principal& principal, const IssueOptions& options) {
  Keystore keystore(principal);
  keystore.set_default_policy(options.provider, options.sign);
  renew(keystore, options.validity);
  return keystore;
}

void Authority::renew(Keystore& keystore, const Validity& validity) {
  auto period =
      detail::Period::starting(detail::read_wall_clock(), detail::default_certificate_life);
  period.until = validity.not_after.value_or(period.until);
  period.from =
      validity.not_before.value_or(std::min(period.from, period.until - detail::backdating));
  const Principal& principal = keystore.principal();
  auto signing = state_->certify(principal, detail::Purpose::signing, period);
  auto encryption = state_->certify(principal, detail::Purpose::encryption, period);
  keystore.trust(*this);
  keystore.keys_->edit([signing, encryption](detail::KeystoreContents& contents) {
    contents.signing = signing;
    contents.encryption = encryption;
  });
}

void Authority::revoke(const Principal& principal) {
  const std::lock_guard lock(state_->mutex);
  const auto found = state_->unrevoked.find(principal);
  if (found == state_->unrevoked.end()) {
    throw Error(Code::not_found,
                "this authority has issued no certificate to " + detail::quote(principal.name()));
  }
  std::vector<detail::Crl::Entry> entries = state_->crl.entries();
  for (const std::string& serial : found->second) {
    entries.push_back({serial, detail::read_wall_clock()});
  }
  state_->crl = state_->list(entries, state_->crl.number() + 1);
  found->second.clear();
}

void Keystore::trust(const Authority& authority) {
  Authority::State& state = *authority.state_;
  const std::lock_guard lock(state.mutex);
  keys_->edit([root = state.root(), crl = state.crl](detail::KeystoreContents& contents) {
    detail::TrustSet set = contents.trust->set();
    set.add_root(root);
    set.hold_crl(crl);  // An edit that is applied again must not fail, even if the clock goes back.
    contents.trust = std::make_shared<detail::Trust>(std::move(set));
  });
}

void Keystore::distrust(const Authority& authority) {
  keys_->edit([root = authority.state_->root()](detail::KeystoreContents& contents) {
    detail::TrustSet set = contents.trust->set();
    set.remove_root(root);
    contents.trust = std::make_shared<detail::Trust>(std::move(set));
  });
}

}  // namespace vouch
