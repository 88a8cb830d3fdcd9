#include <algorithm>

#include "keys/src/providers/providers.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

class ContentsKeyring final : public Keyring {
 public:
  explicit ContentsKeyring(std::shared_ptr<const KeystoreContents> contents)
      : contents_(std::move(contents)),
        shared_key_(make_shared_key_provider(contents_)),
        sign_each_(make_signature_provider(*contents_, Sign::each)),
        sign_once_(make_signature_provider(*contents_, Sign::once)),
        session_key_(make_session_key_provider(*contents_)) {}

  std::shared_ptr<const KeyProvider> provider(const Principal& peer, Role self) const override {
    const Rule& rule = contents_->policy.rule(peer, self);
    if (rule.provider == shared_key_name) return shared_key_;
    if (rule.provider == signature_name) return rule.sign == Sign::each ? sign_each_ : sign_once_;
    if (rule.provider == session_key_name) return session_key_;
    const auto custom = contents_->custom_providers.find(rule.provider);
    if (custom != contents_->custom_providers.end()) return custom->second;
    const std::string calls =
        (self == Role::caller ? "calls to " : "calls from ") + quote(peer.name());
    const std::string policy = "the policy of " + quote(contents_->principal.name());
    throw Error(Code::permission_denied, rule.provider == deny_name
                                             ? policy + " allows no " + calls
                                             : policy + " for " + calls + " is the provider " +
                                                   quote(rule.provider) +
                                                   ", which its program has not added");
  }

  std::vector<ClusterKey> cluster_keys(WallTime now) const override {
    std::vector<ClusterKey> keys;
    bool chosen = false;
    for (const TimedKey& key : contents_->cluster_keys) {
      if (!key.usable(now)) continue;
      // The newest that has started goes first. If none has, the oldest does.
      keys.insert(chosen ? keys.end() : keys.begin(), {key.id, key.secret});
      chosen = chosen || key.from <= now;
    }
    return keys;
  }

 private:
  std::shared_ptr<const KeystoreContents> contents_;
  std::shared_ptr<const KeyProvider> shared_key_;
  std::shared_ptr<const KeyProvider> sign_each_;
  std::shared_ptr<const KeyProvider> sign_once_;
  std::shared_ptr<const KeyProvider> session_key_;
};

}  // namespace

std::shared_ptr<const Keyring> make_keyring(std::shared_ptr<const KeystoreContents> contents) {
  return std::make_shared<ContentsKeyring>(std::move(contents));
}

}  // namespace vouch::detail
