// One hello, and the context that its challenge gives.
#pragma once

#include "core/internal/client/client_call.hpp"
#include "core/internal/crypto/kem.hpp"

namespace vouch::detail {

/// Its two steps use the provider. They may run off the loop, one after the other.
class Greeting {
 public:
  struct Opened {
    std::shared_ptr<ClientContext> context;
    Duration challenge_lifetime;
  };

  /// Throws an Error if the keys have no provider for the owner.
  Greeting(const SessionConfig& config, std::uint64_t number);

  Buffer make_hello(Host& host);
  Opened open(Host& host, ByteView challenge_frame) const;

  bool may_block() const { return provider_->may_block(); }
  /// Whether the keys have changed since, so that another greeting might fare better.
  bool is_outdated(const KeySource& keys) const { return keys.generation() != generation_; }

 private:
  Handshake handshake(Host& host) const {
    return {caller_, owner_, service_, host.wall_time(), host.random()};
  }

  const std::uint64_t generation_;
  const std::shared_ptr<const KeyProvider> provider_;
  const Principal caller_;
  const Principal owner_;
  const std::string service_;
  const std::uint64_t number_;
  Key ephemeral_;
  Buffer hello_frame_;
};

}  // namespace vouch::detail
