#include "vouch/keys/keystore.hpp"

#include "keys/src/live_keys.hpp"
#include "text/internal/quoting.hpp"

namespace vouch {
namespace {

using detail::KeystoreContents;

void require_name(const Principal& principal) {
  if (principal.empty()) throw Error(Code::invalid_argument, "a principal must have a name");
}

void require_usable(const KeystoreContents& contents, const detail::Rule& rule) {
  if (!detail::is_built_in_provider(rule.provider) &&
      !contents.custom_providers.contains(rule.provider)) {
    throw Error(Code::bad_configuration,
                "there is no provider named " + detail::quote(rule.provider) +
                    ": use shared-key, signature or session-key, or call add_provider() first");
  }
  if (rule.sign == Sign::once && rule.provider != detail::signature_name) {
    throw Error(Code::bad_configuration, "Sign::once is only for the signature provider");
  }
}

}  // namespace

Keystore::Keystore(Principal principal) {
  require_name(principal);
  keys_ = std::make_shared<detail::LiveKeys>(KeystoreContents{.principal = std::move(principal)});
}

const Principal& Keystore::principal() const { return keys_->principal(); }

Keystore::operator std::shared_ptr<detail::KeySource>() const { return keys_; }

void Keystore::reload() { keys_->reload(); }

void Keystore::set_policy(const Principal& peer, std::string_view provider, Direction direction,
                          Sign sign) {
  require_name(peer);
  keys_->edit(
      [peer, direction, rule = detail::Rule{std::string(provider), sign}](KeystoreContents& c) {
        require_usable(c, rule);
        c.policy.set(peer, direction, rule);
      });
}

void Keystore::set_default_policy(std::string_view provider, Sign sign) {
  keys_->edit([rule = detail::Rule{std::string(provider), sign}](KeystoreContents& contents) {
    require_usable(contents, rule);
    contents.policy.fallback = rule;
  });
}

void Keystore::deny(const Principal& peer, Direction direction) {
  require_name(peer);
  keys_->edit(
      [peer, direction](KeystoreContents& contents) { contents.policy.set(peer, direction, {}); });
}

void Keystore::add_provider(std::shared_ptr<const KeyProvider> provider) {
  if (!provider) throw Error(Code::invalid_argument, "the provider to add is null");
  detail::check_custom_provider_name(provider->name());
  keys_->edit([provider = std::move(provider)](KeystoreContents& contents) {
    contents.custom_providers[std::string(provider->name())] = provider;
  });
}

void Keystore::add_cluster_key(std::chrono::seconds delay) {
  keys_->edit([delay, secret = detail::new_key_secret(),
               now = detail::read_wall_clock()](KeystoreContents& contents) {
    detail::rotate_cluster_key(contents.cluster_keys, secret, now, delay);
  });
}

void share(Keystore& caller, Keystore& owner, std::chrono::seconds overlap) {
  const detail::TimedKey key =
      detail::shared_key(detail::new_key_secret(), caller.principal(), owner.principal());
  const WallTime now = detail::read_wall_clock();
  owner.keys_->edit([=, peer = caller.principal()](KeystoreContents& contents) {
    contents.policy.share(peer, Role::owner, key, now, overlap);
  });
  caller.keys_->edit([=, peer = owner.principal()](KeystoreContents& contents) {
    contents.policy.share(peer, Role::caller, key, now, overlap);
  });
}

}  // namespace vouch
