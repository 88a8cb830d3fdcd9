#include "cli/keytool/online/service_keys.hpp"

namespace vouch::keytool {
namespace {

/// Enough for 50,000 callers.
constexpr std::size_t chain_cache_bytes = std::size_t{256} << 20;

/// The caller's name alone picks the provider, so no certificate can stand for an invitation, and
/// no invitation for a principal.
class ServiceKeyring final : public Keyring {
 public:
  ServiceKeyring(Path folder, Principal owner, std::shared_ptr<const Keyring> certified)
      : invitations_(std::move(folder)),
        owner_(std::move(owner)),
        certified_(std::move(certified)) {}

  std::shared_ptr<const KeyProvider> provider(const Principal& peer, Role self) const override {
    if (!is_reserved_name(peer.name())) return certified_->provider(peer, self);
    const Secret key = key_for(peer.name());
    if (key.empty()) throw Error(Code::permission_denied, "this CA has no such invitation");
    return invitation_keyring(key, peer, owner_, self)->provider(peer, self);
  }

 private:
  Secret key_for(std::string_view caller) const {
    if (!caller.starts_with(invited_caller_prefix)) return {};
    try {
      return invitations_.key_of(caller.substr(invited_caller_prefix.size()));
    } catch (const Error&) {  // It names a file, and this goes to a stranger.
      throw Error(Code::permission_denied,
                  "the CA cannot read this invitation's key; run invite as the user of serve");
    }
  }

  Invitations invitations_;
  Principal owner_;
  std::shared_ptr<const Keyring> certified_;
};

}  // namespace

// Its parents' CRLs are left out: if one revokes this CA, its principals must still get that CRL.
ServiceKeys::ServiceKeys(const AuthorityFolder& ca, std::chrono::seconds life)
    : folder_(ca.folder),
      life_(life),
      source_(std::make_shared<HeldKeys>(service_name_of(ca.certificate()))),
      trust_(std::make_shared<Trust>(trust_in_issuer(ca.chain))) {
  take_in(ca.crl);
}

bool ServiceKeys::is_due() const {
  const std::lock_guard lock(mutex_);
  if (!identity_) return true;
  return identity_->chain.front().not_before() + backdating + life_ / 2 <= read_wall_clock();
}

bool ServiceKeys::keep_fresh(ActiveAuthority& ca) {
  if (!is_due()) {
    const std::lock_guard lock(mutex_);
    if (!ca.state().crl.revocation_of(identity_->chain.front())) return false;
  }
  const KeyHandle key = generate_key(Purpose::signing);
  const Chain chain = presented_with(ca.certify_service(*key, life_), ca.state().chain);
  auto identity = std::make_shared<Identity>(chain, key, software_signing_key(key));
  const std::lock_guard lock(mutex_);
  identity_ = std::move(identity);
  publish();
  return true;
}

void ServiceKeys::take_in(const Crl& crl) {
  const std::lock_guard lock(mutex_);
  TrustSet set = trust_->set();
  set.hold_crl(crl);
  auto next = std::make_shared<Trust>(std::move(set), chain_cache_bytes);
  next->keep_verdicts_of(*trust_);
  trust_ = std::move(next);
  publish();
}

void ServiceKeys::publish() const {
  const Principal& name = source_->principal();
  source_->hold(
      std::make_shared<ServiceKeyring>(folder_, name, certified_keyring(name, identity_, trust_)));
}

}  // namespace vouch::keytool
