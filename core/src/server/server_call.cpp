#include "core/internal/server/server_call.hpp"

#include "core/internal/server/server_machine.hpp"
#include "text/internal/quoting.hpp"

namespace vouch::detail {
namespace {

/// The most that a frame adds to a reply's payload, and the most that a signature adds to that.
constexpr std::size_t reply_overhead = 128;
constexpr std::size_t signature_overhead = 2048;
/// What the control part adds to an entry of the metadata.
constexpr std::size_t entry_overhead = 9;

/// What is left of a peer once nothing more will be sent to it.
class FormerPeer final : public Peer {
 public:
  explicit FormerPeer(std::string address) : address_(std::move(address)) {}
  void send(ByteView /*frame*/) override {}
  std::string address() const override { return address_; }

 private:
  std::string address_;
};

}  // namespace

ServerCall::ServerCall(ServerMachine& machine, std::shared_ptr<Peer> peer,
                       const RecordHeader& header)
    : machine_(machine),
      host_(machine.host_.shared_from_this()),
      peer_(std::move(peer)),
      header_(header),
      arrived_(host_->now()) {}

std::shared_ptr<ServerCall> ServerCall::for_handler(
    std::shared_ptr<HandlerSink> sink, ByteView payload,
    std::optional<std::chrono::milliseconds> timeout) {
  auto call = std::make_shared<ServerCall>(machine_, std::make_shared<FormerPeer>(peer_->address()),
                                           header_);
  call->context_ = context_;
  call->service_ = service_;
  call->claimed_caller_ = claimed_caller_;
  call->control_ = {.kind = kind(), .timeout = timeout, .metadata = std::move(control_.metadata)};
  call->payload_ = payload;
  if (payload.size() > longest_copy) {
    const std::size_t size = payload.size();  // it ends the open's own
    kept_payload_ = take_payload();
    call->kept_payload_ = kept_payload_.part(payload_.last(size));
    call->payload_ = call->kept_payload_.view();
  }
  call->sink_ = std::move(sink);
  return call;
}

SharedBytes ServerCall::take_payload() {
  SharedBytes taken = kept_payload_.empty() ? peer_->keep(payload_) : std::move(kept_payload_);
  // A call is counted by its payload, so it must not keep a frame that is mostly something else.
  if (taken.memory() > 2 * taken.size() + 4096) taken = Buffer(taken.view());
  payload_ = taken.view();
  return taken;
}

void ServerCall::wait_for_store() {
  kept_payload_ = take_payload();
  std::size_t size = sizeof(ServerCall) + kept_payload_.memory();
  for (const auto& [key, value] : control_.metadata) size += key.size() + value.size();
  count_waiting(size);
}

void ServerCall::count_waiting(std::size_t bytes) {
  if (bytes == waiting_bytes_) return;
  machine_.shared_->waiting_bytes += bytes - waiting_bytes_;  // wraps when it shrinks
  waiting_bytes_ = bytes;
}

void ServerCall::hold(std::size_t bytes) {
  if (sink_) return sink_->hold(bytes);
  ServerShared& shared = *machine_.shared_;
  if (shared.running_bytes + payload_.size() + bytes > shared.limits.buffered_bytes) {
    throw Error(Code::overloaded, "the server has no memory for the call's arguments just now");
  }
  held_bytes_ += bytes;
  if (!running_bytes_) return;
  *running_bytes_ += bytes;
  shared.running_bytes += bytes;
}

void ServerCall::cancel(Code why) {
  if (cancelled_) return;
  cancelled_ = why;
  if (on_cancel) std::exchange(on_cancel, nullptr)();
}

void ServerCall::check_size(std::size_t size, const Metadata& metadata) const {
  check_metadata(metadata);
  for (const auto& [key, value] : metadata) size += entry_overhead + key.size() + value.size();
  size += reply_overhead + (signed_ ? signature_overhead : 0);
  const std::size_t limit = machine_.shared_->limits.message_size;
  if (size > limit) {
    throw Error(Code::too_large, "the reply takes up to " + std::to_string(size) +
                                     " bytes, and a message may have " + std::to_string(limit));
  }
}

void ServerCall::reply(Buffer payload, const Metadata& metadata) {
  check_size(payload.size(), metadata);
  answer({.metadata = metadata}, std::move(payload));
}

void ServerCall::fail(Code code, std::string_view message, const std::string& details,
                      const Metadata& metadata) {
  const Failure failure{code, outcome(), printable(message), details};
  if (details.empty() && metadata.empty()) return fail(failure);
  const Result<void> fits = attempt([&] {
    const std::size_t fault_size = machine_.dispatcher_.fault(*this, failure).size();
    check_size(failure.message.size() + details.size() + fault_size, metadata);
  });
  if (fits) return fail(failure, metadata);
  fail({code, outcome(),
        failure.message + " (details and metadata were left out: " + fits.error().message() + ")"});
}

void ServerCall::fail(const Failure& failure, const Metadata& metadata) {
  if (!reply_needs_signature(failure.code, failure.outcome)) signed_.reset();
  answer({.failure = failure, .metadata = metadata}, machine_.dispatcher_.fault(*this, failure));
}

void ServerCall::answer(const ReplyControl& control, Buffer payload) {
  on_cancel = nullptr;
  if (sink_) return sink_->handler_ended(control, std::move(payload));
  Buffer& written = machine_.control_scratch_;
  written.clear();
  write_control(written, control);
  // Without the claim, what is said may be of another request with this number.
  if (claim_won_) write_request_tag(written, request_tag_);
  if (signed_) return sign_and_send(written, std::move(payload));
  send(written.view(), {}, std::move(payload));
}

void ServerCall::sign_and_send(Buffer control, Buffer payload) {
  Bytes statement =
      reply_statement(context_->subject(header_), control.view(), payload.view(), signed_->hash);
  count_waiting(statement.size() + payload.size());
  run_step(
      *host_, context_->signer_may_block(),
      [signer = context_->signer(), statement = std::move(statement)] {
        return signer->sign(statement);
      },
      [self = shared_from_this(), control = std::move(control),
       payload = std::move(payload)](const Result<Bytes>& signature) {
        self->count_waiting(0);
        if (!signature) {
          self->machine_.dispatcher_.refused(*self->peer_, signature.error());
          return self->fail(Code::result_gone, "the owner could not sign its reply");
        }
        self->send(control.view(), signature.value(), payload);
        if (auto& evidence = self->signed_->evidence) {
          evidence->reply.control = control.to_bytes();
          evidence->reply.payload = payload.to_bytes();
          evidence->reply.signature = signature.value();
          self->machine_.shared_->on_evidence(*evidence);
        }
      });
}

void ServerCall::send(ByteView control, ByteView signature, Buffer payload) {
  if (!context_) return deliver(frame_plain_reply(header_.seq, control, std::move(payload)));
  context_->report(machine_.shared_->observer, Observer::Kind::begin_reply, header_,
                   payload.view());
  Buffer frame = context_->keys().seal_reply(header_, control, signature, std::move(payload));
  // The store counts a reply's size, so it must not be given much more memory than that.
  if (frame.capacity() > 2 * frame.size() && frame.size() <= longest_copy)
    frame = Buffer(frame.view());
  SharedBytes sealed = std::move(frame);
  deliver(sealed);
  if (claim_won_) {
    const Time now = running_bytes_ ? host_->now() : arrived_;
    if (is_stream_step(kind())) sealed = {};  // the stream keeps its own batches
    context_->stored->finish(header_.seq, started_, std::move(sealed), now);
  }
}

void ServerCall::deliver(const SharedBytes& frame) {
  answered_ = true;
  if (running_bytes_) machine_.forget_running(*this);
  peer_->send_shared(frame);
  for (const auto& waiter : waiters_) waiter->send_shared(frame);
}

}  // namespace vouch::detail
