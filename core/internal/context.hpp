// What each end holds of a context.
#pragma once

#include "core/internal/host.hpp"
#include "core/internal/record.hpp"
#include "core/internal/statement.hpp"
#include "vouch/core/detail/key_source.hpp"
#include "vouch/core/evidence.hpp"

namespace vouch::detail {

/// What a handshake established. It never changes, and is all that a replica needs.
struct ContextRecord {
  ContextId id;
  Principal caller;
  std::string service;
  std::string provider;
  Bytes credential;  ///< The peer's, as the provider names it.
  Digest h2;
  Secret root;
};

/// The paper's correspondence assertions, for checkers. A machine without one pays one branch.
class Observer {
 public:
  enum class Kind { begin_request, end_request, begin_reply, end_reply };

  struct Event {
    Kind kind;
    const Principal& caller;
    const Principal& owner;
    std::string_view service;
    const RecordHeader& tag;  ///< The context and seq, which stand for the paper's nonces.
    ByteView payload;
  };

  virtual ~Observer() = default;
  virtual void observe(const Event& event) = 0;
};

/// One end of a context, on one event loop.
class Context {
 public:
  Context(std::shared_ptr<const ContextRecord> record, Principal owner, Role self, Random& random);

  const ContextRecord& record() const { return *record_; }
  const Principal& owner() const { return owner_; }
  RecordKeys& keys() { return keys_; }

  /// Whether local policy still admits the peer's credential (rule 9). It asks the provider the
  /// first time, and afterwards only when the keys have changed or the last answer has run out.
  bool trusted(const KeySource& source, Host& host) {
    if (!distrust_ && (source.generation() != generation_ || host.wall_time() >= recheck_at_)) {
      recheck(source, host);
    }
    return !distrust_;
  }
  /// Requires that trusted() has returned false, as it then always will.
  const Error& distrust() const { return *distrust_; }

  /// Null unless each message is signed. It is known once trusted() has returned true.
  const std::shared_ptr<const MessageSigner>& signer() const { return signer_; }
  bool signer_may_block() const { return signer_may_block_; }

  StatementSubject subject(const RecordHeader& header) const;
  /// Requires a signer.
  Evidence evidence(const RecordHeader& header, const Contents& request,
                    const Contents& reply) const;

  void report(Observer* observer, Observer::Kind kind, const RecordHeader& header,
              ByteView payload) const {
    if (observer == nullptr) return;
    observer->observe({kind, record_->caller, owner_, record_->service, header, payload});
  }

 private:
  void recheck(const KeySource& source, Host& host);

  std::shared_ptr<const ContextRecord> record_;
  Principal owner_;
  Role self_;
  RecordKeys keys_;
  std::optional<std::uint64_t> generation_;
  WallTime recheck_at_;
  std::optional<Error> distrust_;
  std::shared_ptr<const MessageSigner> signer_;
  bool signer_may_block_ = false;
};

/// Whether a reply to a call must be signed, in a context that signs. The others say nothing of
/// what a handler did, and a replica may have to give them without the signing key.
bool reply_needs_signature(Code code, Outcome outcome);

}  // namespace vouch::detail
