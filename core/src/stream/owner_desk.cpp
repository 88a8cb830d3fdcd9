#include "core/internal/stream/owner_desk.hpp"

namespace vouch::detail::stream {
namespace {

constexpr std::size_t max_receive_size = 256;

void reply_to_step(ServerCall& step, Buffer payload, const ServerShared& shared) {
  // Trust may have ended while the step waited, though another context still carries the stream.
  if (step.context() && !step.context()->trusted(*shared.keys, step.host())) {
    return step.fail(Code::context_ended,
                     "the context has ended: " + step.context()->distrust().message());
  }
  step.mark_started();
  const Result<void> sent = attempt([&] { step.reply(std::move(payload)); });
  if (!sent) step.fail(sent.error().code(), sent.error().message());
}

}  // namespace

StreamDirectory::StreamDirectory(const StreamLimits& limits)
    : budget(std::make_shared<StreamBudget>(limits)) {
  check_stream_limits(limits);
}

ProcessId StreamDirectory::process(Random& random) {
  const std::lock_guard lock(mutex_);
  if (!process_) random.fill(process_.emplace());
  return *process_;
}

void StreamDirectory::add(const StreamId& id, const std::shared_ptr<OwnerStream>& stream) {
  const std::lock_guard lock(mutex_);
  streams_.emplace(id, stream);
}

void StreamDirectory::remove(const StreamId& id) {
  const std::lock_guard lock(mutex_);
  streams_.erase(id);
}

std::shared_ptr<OwnerStream> StreamDirectory::find(const StreamId& id) const {
  const std::lock_guard lock(mutex_);
  const auto found = streams_.find(id);
  return found == streams_.end() ? nullptr : found->second.lock();
}

OwnerDesk::OwnerDesk(Host& host, ServerMachine& machine, std::shared_ptr<ServerShared> shared,
                     Dispatcher& dispatcher, std::shared_ptr<StreamDirectory> directory)
    : host_(host),
      machine_(machine),
      shared_(std::move(shared)),
      dispatcher_(dispatcher),
      directory_(std::move(directory)) {}

void OwnerDesk::take(const std::shared_ptr<ServerCall>& call) {
  const Result<void> taken =
      attempt([&] { call->kind() == RequestKind::stream_open ? open(call) : step(call); });
  if (taken) return;
  dispatcher_.refused(call->peer(), taken.error());
  call->fail(taken.error().code(), taken.error().message());
}

void OwnerDesk::open(const std::shared_ptr<ServerCall>& call) {
  if (shared_->draining || closed_) throw Error(Code::unavailable, "the server is shutting down");
  const OpenRequest request = parse_open_request(call->payload());
  StreamId id{directory_->process(host_.random())};
  host_.random().fill(id.random);
  const auto stream = std::make_shared<OwnerStream>(*this, call, request, id);
  directory_->add(id, stream);
  ++shared_->open_streams;
  agenda_.set(*stream, call->arrived());
  dispatcher_.dispatch(stream->begin(request));
}

void OwnerDesk::step(const std::shared_ptr<ServerCall>& call) {
  // A receive waits, and with it its metadata and the evidence of its payload.
  if (call->kind() == RequestKind::stream_receive &&
      (call->payload().size() > max_receive_size || !call->metadata().empty())) {
    throw Error(Code::malformed, "a stream's receive has metadata, or more than 256 bytes");
  }
  const StepRequest request = parse_step_request(call->kind(), call->payload());
  const auto stream = directory_->find(request.id);
  // To anyone else, a stream looks as if it did not exist.
  if (stream && stream->belongs_to(*call) && stream->take(call, request)) return;
  StepReply reply{.process = directory_->process(host_.random())};
  reply.status = reply.process == request.id.process ? StepReply::Status::unknown
                                                     : StepReply::Status::elsewhere;
  answer(call, write_step_reply(reply));
}

void OwnerDesk::answer(std::shared_ptr<ServerCall> step, Buffer payload) const {
  Host& host = step->host();
  if (&host == &host_) return reply_to_step(*step, std::move(payload), *shared_);
  const auto alive = host.shared_from_this();
  host.post([step = std::move(step), payload = std::move(payload), shared = shared_]() mutable {
    reply_to_step(*step, std::move(payload), *shared);
  });
}

Time OwnerDesk::tick(Time now) {
  const Time next = agenda_.run(now);
  std::erase_if(views_, [](const auto& entry) { return entry.second.expired(); });
  return next;
}

void OwnerDesk::schedule(OwnerStream& stream, Time time) {
  agenda_.set(stream, time);
  if (!closed_) machine_.wake_by(time);
}

void OwnerDesk::forget(OwnerStream& stream, const StreamId& id) {
  directory_->remove(id);
  --shared_->open_streams;
  agenda_.set(stream, never);
}

std::shared_ptr<Context> OwnerDesk::view_of(const std::shared_ptr<const ContextRecord>& record) {
  std::weak_ptr<Context>& known = views_[record->id];
  auto view = known.lock();
  if (!view) {
    view =
        std::make_shared<Context>(record, shared_->keys->principal(), Role::owner, host_.random());
    known = view;
  }
  return view;
}

void OwnerDesk::cancel_all(Code why) {
  for (const auto& stream : agenda_.all()) static_cast<OwnerStream&>(*stream).cancel_handler(why);
}

void OwnerDesk::close() {
  closed_ = true;
  for (const auto& stream : agenda_.all()) static_cast<OwnerStream&>(*stream).close();
}

}  // namespace vouch::detail::stream
