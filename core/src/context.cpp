#include "core/internal/context.hpp"

#include "text/internal/quoting.hpp"

namespace vouch::detail {

Context::Context(std::shared_ptr<const ContextRecord> record, Principal owner, Role self,
                 Random& random)
    : record_(std::move(record)),
      owner_(std::move(owner)),
      self_(self),
      keys_(record_->root, self, random) {}

void Context::recheck(const KeySource& source, Host& host) {
  const bool first = !generation_;
  generation_ = source.generation();  // before the keyring, so that no change is missed
  const Result<WallTime> until = attempt([&] {
    const Principal& peer = self_ == Role::caller ? owner_ : record_->caller;
    const auto provider = source.current()->provider(peer, self_);
    if (provider->name() != record_->provider) {
      throw Error(Code::wrong_provider, "the policy for " + quote(peer.name()) + " has changed");
    }
    const Handshake handshake{record_->caller, owner_, record_->service, host.wall_time(),
                              host.random()};
    const WallTime next = provider->recheck(handshake, self_, record_->credential);
    if (first) {
      signer_ = provider->signer(handshake, self_, record_->credential);
      signer_may_block_ = provider->may_block();
    }
    return next;
  });
  if (until) {
    recheck_at_ = until.value();
  } else {
    distrust_ = until.error();
  }
}

StatementSubject Context::subject(const RecordHeader& header) const {
  return {record_->caller.name(), owner_.name(),  record_->service, record_->h2, header.seq,
          header.level,           header.envelope};
}

Evidence Context::evidence(const RecordHeader& header, const Contents& request,
                           const Contents& reply) const {
  const auto half = [&](const Contents& contents, Role by) {
    return Evidence::Signed{to_bytes(contents.control), to_bytes(contents.payload),
                            to_bytes(contents.signature), signer_->certificates(by)};
  };
  return {record_->caller,
          owner_,
          record_->service,
          to_bytes(record_->h2),
          header.seq,
          header.level,
          header.envelope,
          half(request, Role::caller),
          half(reply, Role::owner)};
}

bool reply_needs_signature(Code code, Outcome outcome) {
  return outcome != Outcome::not_executed && code != Code::result_gone;
}

}  // namespace vouch::detail
