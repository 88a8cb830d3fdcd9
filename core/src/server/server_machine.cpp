#include "core/internal/server/server_machine.hpp"

#include "core/internal/transcript.hpp"

namespace vouch::detail {
namespace {

/// A loop lets go of its copy of a quiet context's keys after this long. The store keeps its own.
constexpr std::chrono::seconds cache_time{60};
constexpr std::size_t max_recent_keyrings = 8;

}  // namespace

ServerMachine::ServerMachine(Host& host, std::shared_ptr<ServerShared> shared,
                             Dispatcher& dispatcher, std::shared_ptr<ContextStore> own_store)
    : host_(host),
      shared_(std::move(shared)),
      own_store_(std::move(own_store)),
      dispatcher_(dispatcher),
      alarm_(host),
      budget_(shared_->limits.hellos_per_second) {}

ServerMachine::UnverifiedFrame::UnverifiedFrame(std::shared_ptr<ServerShared> shared, Peer& from,
                                                ByteView frame)
    : shared_(std::move(shared)) {
  if (shared_->unverified_bytes >= shared_->limits.buffered_bytes) {
    throw Error(Code::overloaded, "the server has too many messages waiting to be checked");
  }
  SharedBytes::operator=(from.keep(frame));
  shared_->unverified_bytes += memory() + overhead;
}

void ServerMachine::receive(std::span<std::uint8_t> frame, const std::shared_ptr<Peer>& peer,
                            const Route& route) {
  const Message message = parse_frame(frame);
  if (const auto* request = std::get_if<Request>(&message)) {
    or_refuse(*peer, request->header.seq, [&] { on_request(*request, frame, peer, route); });
  } else if (const auto* plain = std::get_if<PlainRequest>(&message)) {
    or_refuse(*peer, plain->number, [&] { on_plain(*plain, peer, route); });
  } else if (const auto* hello = std::get_if<Hello>(&message)) {
    or_refuse(*peer, hello->number, [&] {
      check_route(route, hello->service, hello->caller, hello->owner);
      on_hello(*hello, frame, peer);
    });
  } else {
    throw Error(Code::malformed, "the frame is of a type that only a server sends");
  }
}

void ServerMachine::check_route(const Route& route, std::string_view service,
                                std::string_view caller, std::string_view owner) {
  const auto check = [](std::string_view stated, std::string_view actual, const char* what) {
    if (stated.empty() || stated == actual) return;
    throw Error(Code::authentication_failed,
                std::string("the envelope names a different ") + what + " than the message");
  };
  check(route.service, service, "service");
  check(route.caller, caller, "caller");
  check(route.owner, owner, "owner");
}

Error ServerMachine::forged() {
  return {Code::authentication_failed,
          "the request failed its check: it was altered, or sealed with the wrong key"};
}

void ServerMachine::refuse(Peer& peer, std::uint64_t number, const Error& error) {
  if (error.code() != Code::in_progress) dispatcher_.refused(peer, error);
  peer.send(refusal_frame(number, error).view());
}

void ServerMachine::turn_down(ServerCall& call, Code code, const std::string& message) {
  dispatcher_.refused(*call.peer_, Error(code, message));
  call.fail(code, message);
}

std::shared_ptr<const Keyring> ServerMachine::current_keyring() {
  auto keyring = shared_->keys->current();
  const Time now = host_.now();
  if (keyrings_.empty() || keyrings_.front().keyring != keyring)
    keyrings_.push_front({keyring, now});
  keyrings_.front().last_current = now;
  // A challenge may be opened after the keys that answered it have been replaced.
  while (keyrings_.size() > max_recent_keyrings ||
         now - keyrings_.back().last_current > 2 * challenge_lifetime) {
    keyrings_.pop_back();
  }
  return keyring;
}

ServerMachine::CallKey ServerMachine::key_of(const ServerCall& call, std::uint64_t seq) {
  const auto peer = call.context_ ? 0 : reinterpret_cast<std::uintptr_t>(call.peer_.get());
  return {call.header_.context, peer, seq};
}

std::shared_ptr<ServerCall> ServerMachine::find_running(const CallKey& key) const {
  const auto found = running_.find(key);
  return found == running_.end() ? nullptr : found->second.lock();
}

void ServerMachine::forget_running(ServerCall& call) {
  running_.erase(key_of(call, call.header_.seq));
  shared_->running_bytes -= *call.running_bytes_;
  if (call.kind() == RequestKind::call) --shared_->running_calls;
}

void ServerMachine::cancel(const ContextId& context, std::uint64_t seq) {
  if (const auto call = find_running({context, 0, seq})) call->cancel(Code::cancelled);
}

void ServerMachine::cancel_all(Code why) {
  for (const auto& [key, entry] : running_) {
    if (const auto call = entry.lock()) call->cancel(why);
  }
  if (streams_) streams_->cancel_all(why);
}

void ServerMachine::close_streams() {
  if (streams_) streams_->close();
}

void ServerMachine::tick() {
  alarm_.reset();
  const Time now = host_.now();
  Time next = streams_ ? streams_->tick(now) : never;
  for (const auto& [key, entry] : running_) {
    const auto call = entry.lock();
    if (!call) continue;
    if (now >= call->deadline()) call->cancel(Code::deadline_exceeded);
    if (!call->cancelled()) next = std::min(next, call->deadline());
  }
  // Each tick visits every running call, so deadlines that are close together share one.
  alarm_.no_later_than(std::max(next, now + std::chrono::milliseconds(5)));
}

void ServerMachine::sweep() {
  const Time now = host_.now();
  if (shared_->keys) current_keyring();
  store().sweep(now);
  std::erase_if(contexts_, [&](const auto& entry) {
    return entry.second->stored->dropped() || now - entry.second->last_used >= cache_time;
  });
}

}  // namespace vouch::detail
