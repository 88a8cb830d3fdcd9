// Messages 3 and 4. Rule 1: verify, claim, and only then run.
#include <algorithm>

#include "core/internal/recycling.hpp"
#include "core/internal/server/server_machine.hpp"

namespace vouch::detail {
namespace {

/// Duplicates that may wait for one running call. Later ones are told to ask again.
constexpr std::size_t max_waiters = 4;
/// A context's calls count as established traffic once it is this old.
constexpr std::chrono::milliseconds established_age{200};

void check_envelope(Envelope inside, const Route& route) {
  if (inside != route.envelope) {
    throw Error(Code::malformed, "the message was made for another envelope");
  }
}

}  // namespace

void ServerMachine::on_plain(const PlainRequest& request, const std::shared_ptr<Peer>& peer,
                             const Route& route) {
  check_envelope(request.envelope, route);
  check_route(route, request.service, route.caller, route.owner);  // it proves no principal
  const auto call = std::allocate_shared<ServerCall>(
      Recycling<ServerCall>(), *this, peer,
      RecordHeader{request.number, {}, Level::none, request.envelope});
  call->service_ = request.service;
  if (!request.caller.empty()) call->claimed_caller_ = Principal(request.caller);
  call->control_ = parse_request_control(request.control);
  call->payload_ = request.payload;

  // A second call under one key would be out of reach of its deadline, and of a shutdown.
  if (find_running(key_of(*call, request.number))) {
    throw Error(Code::in_progress, "a call with this number is still running");
  }
  if (is_call_like(call->kind())) return run(call);
  if (call->control_.kind != RequestKind::cancel) {
    throw Error(Code::unsupported, "that kind of request needs a context");
  }
  if (const auto target = find_running(key_of(*call, call->control_.target))) {
    target->cancel(Code::cancelled);
  }
  call->answer({});
}

void ServerMachine::on_request(const Request& request, std::span<std::uint8_t> frame,
                               const std::shared_ptr<Peer>& peer, const Route& route) {
  check_envelope(request.header.envelope, route);
  const auto known = contexts_.find(request.header.context);
  if (known == contexts_.end()) return load_context(frame, peer, route);
  const auto call =
      verify(known->second, request.header, writable_tail(frame, request.record), peer, route);
  if (!call) return refuse(*peer, request.header.seq, forged());
  claim(call);
}

std::shared_ptr<ServerCall> ServerMachine::verify(const std::shared_ptr<ServerContext>& context,
                                                  const RecordHeader& header,
                                                  std::span<std::uint8_t> record,
                                                  const std::shared_ptr<Peer>& peer,
                                                  const Route& route) {
  const std::optional<Verified> contents = context->keys().open(header, record);
  if (!contents) return nullptr;
  check_route(route, context->record().service, context->record().caller.name(),
              context->owner().name());

  auto call = std::allocate_shared<ServerCall>(Recycling<ServerCall>(), *this, peer, header);
  call->context_ = context;
  call->control_ = parse_request_control(contents->control);
  call->request_tag_ = request_tag_of(record);
  call->payload_ = contents->payload;

  // An untrusted context may have no signer, but neither will it run the call.
  if (context->trusted(*shared_->keys, host_) && context->signer() && is_call_like(call->kind())) {
    const Bytes statement =
        request_statement(context->subject(header), contents->control, contents->payload);
    if (!context->signer()->verify(statement, contents->signature)) {
      throw Error(Code::authentication_failed, "the request's signature is missing or wrong");
    }
    call->signed_ = std::make_unique<ServerCall::SignedRequest>();
    call->signed_->hash = sha256(statement);
    if (shared_->on_evidence) call->signed_->evidence = context->evidence(header, *contents, {});
  }
  return call;
}

void ServerMachine::check_room_to_wait(const ServerCall& call) const {
  const std::size_t waiting = shared_->waiting_bytes.load(std::memory_order_relaxed);
  if (waiting == 0 || !is_call_like(call.kind())) return;
  if (waiting + call.payload_.size() > shared_->limits.buffered_bytes) {
    throw Error(Code::overloaded, "the server has too many messages waiting for its store or key");
  }
}

void ServerMachine::claim(const std::shared_ptr<ServerCall>& call) {
  ServerContext& context = *call->context_;
  context.last_used = call->arrived_;
  // A crowd of idle streams sends these two all the time, and must not hold up handshakes.
  const bool may_be_idle =
      call->kind() == RequestKind::ping || call->kind() == RequestKind::stream_receive;
  if (!may_be_idle && call->arrived_ - context.loaded >= established_age) {
    budget_.note_established_call();
  }
  check_room_to_wait(*call);
  const auto claimed = [this](const std::shared_ptr<ServerCall>& from, Result<Claim>& claim) {
    from->claim_answered_ = true;
    from->count_waiting(0);
    // This loop knows its own calls, whatever has become of the store.
    if (!claim && find_running(key_of(*from, from->header_.seq))) return await_original(*from);
    on_claim(from, claim.value());
  };
  auto at_once =
      context.stored->claim_at_once(call->header_.seq, call->control_.ack, call->arrived_);
  if (at_once) return claimed(call, *at_once);
  context.stored->claim(call->header_.seq, call->control_.ack, call->arrived_,
                        resume_with_result<Claim>(call, claimed));
  if (!call->claim_answered_) call->wait_for_store();
}

void ServerMachine::on_claim(const std::shared_ptr<ServerCall>& call, const Claim& claim) {
  switch (claim.state) {
    case Claim::State::won:
    case Claim::State::won_but_ended:
      return on_won(call, claim.state == Claim::State::won_but_ended);
    case Claim::State::running:
      return await_original(*call);
    case Claim::State::acked:
      throw Error(Code::result_gone, "the caller has already finished with this request");
    case Claim::State::ran:
    case Claim::State::not_run:
      if (!claim.reply.empty()) return call->deliver(claim.reply);
      if (claim.state == Claim::State::ran) {
        return call->fail({Code::result_gone, Outcome::executed,
                           "the call ran, but its reply is no longer stored"});
      }
      return call->fail({Code::result_gone, Outcome::not_executed,
                         "the call was cancelled or turned down, and did not run"});
  }
}

void ServerMachine::await_original(ServerCall& duplicate) {
  const auto original = find_running(key_of(duplicate, duplicate.header_.seq));
  // Over HTTP a waiting duplicate would hold a connection, and tell its sender nothing.
  if (!original || duplicate.envelope() != Envelope::binary || original->peer_ == duplicate.peer_ ||
      original->waiters_.size() >= max_waiters ||
      std::ranges::count(original->waiters_, duplicate.peer_) != 0) {
    throw Error(Code::in_progress, "the call is still running");
  }
  original->waiters_.push_back(duplicate.peer_);
}

void ServerMachine::on_won(const std::shared_ptr<ServerCall>& call, bool ended) {
  call->claim_won_ = true;
  ServerContext& context = *call->context_;
  const RequestKind kind = call->control_.kind;
  if (kind == RequestKind::cancel) return on_cancel(call);
  if (kind == RequestKind::ping && !call->control_.awaited.empty()) return on_probe(call);
  if (kind == RequestKind::close) {
    call->answer({});
    context.stored->close();
    contexts_.erase(call->header_.context);
    return;
  }

  const bool trusted = context.trusted(*shared_->keys, host_);
  if (ended || !trusted || context.keys().usage() >= 2 * RecordKeys::usage_limit) {
    if (!ended) context.stored->end(call->arrived_);
    return turn_down(*call, Code::context_ended,
                     trusted ? "the context has ended"
                             : "the context has ended: " + context.distrust().message());
  }
  if (kind == RequestKind::ping) return call->answer({});
  if (!is_call_like(kind)) return turn_down(*call, Code::unsupported, "unknown kind of request");
  context.report(shared_->observer, Observer::Kind::end_request, call->header_, call->payload_);
  run(call);
}

void ServerMachine::on_cancel(const std::shared_ptr<ServerCall>& call) {
  const auto fenced = [this](const std::shared_ptr<ServerCall>& from, Progress progress) {
    if (progress == Progress::running) {
      cancel(from->header_.context, from->control_.target);
      if (shared_->cancel_elsewhere) {
        shared_->cancel_elsewhere(from->header_.context, from->control_.target);
      }
    }
    from->answer({.progress = progress});
  };
  // The cancel's own number is claimed, so it gets a reply even if the store cannot say.
  call->context_->stored->fence(call->control_.target, [then = resume<Progress>(call, fenced)](
                                                           const Result<Progress>& progress) {
    then(progress ? progress.value() : Progress::forgotten);
  });
}

void ServerMachine::on_probe(const std::shared_ptr<ServerCall>& call) {
  const auto surveyed = [](const std::shared_ptr<ServerCall>& from, const Standings& standings) {
    from->answer({.standings = standings});
  };
  // As with a cancel, its number is claimed, so it gets a reply even if the store cannot say.
  call->context_->stored->survey(call->control_.awaited, [then = resume<Standings>(call, surveyed)](
                                                             const Result<Standings>& standings) {
    then(standings ? standings.value() : Standings());
  });
}

void ServerMachine::run(const std::shared_ptr<ServerCall>& call) {
  if (call->kind() != RequestKind::call) return run_for_stream(call);
  const std::size_t size = call->payload_.size();
  if (shared_->draining) return turn_down(*call, Code::unavailable, "the server is shutting down");
  if (shared_->running_calls >= shared_->limits.calls ||
      shared_->running_bytes + size > shared_->limits.buffered_bytes) {
    return turn_down(*call, Code::overloaded, "the server has too many calls in progress");
  }
  dispatcher_.dispatch(call);
  call->payload_ = {};
  call->kept_payload_ = {};
  if (call->answered_) return;

  call->running_bytes_ = size + call->held_bytes_;
  shared_->running_bytes += *call->running_bytes_;
  ++shared_->running_calls;
  running_.emplace(key_of(*call, call->header_.seq), call);
  alarm_.no_later_than(call->deadline());
}

/// Streams have limits of their own, so that waiting steps and calls never shut each other out.
void ServerMachine::run_for_stream(const std::shared_ptr<ServerCall>& call) {
  if (!streams_ || call->envelope() != Envelope::binary) {
    return turn_down(*call, Code::unsupported, "streams are not served at this address");
  }
  call->peer_->carries_streams = true;
  streams_->take(call);
  call->payload_ = {};
  call->kept_payload_ = {};
  if (call->answered_) return;
  call->control_ = {.kind = call->kind(),
                    .timeout = call->control_.timeout};  // nothing counts the rest
  call->running_bytes_ = 0;
  running_.emplace(key_of(*call, call->header_.seq), call);
}

}  // namespace vouch::detail
