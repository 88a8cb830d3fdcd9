#include "transport/src/client/lane.hpp"

#include "transport/src/client/service_channel.hpp"
#include "transport/src/client/stack.hpp"

namespace vouch::detail {
namespace {

/// A caller that goes on this soon after a reply need not look whether its links are still open.
constexpr std::chrono::milliseconds just_heard{20};

SessionConfig session_config(const ServiceChannel& channel) {
  const ClientSettings& settings = channel.stack().settings();
  return {.keys = settings.keys,
          .owner = channel.owner(),
          .service = channel.service(),
          .envelope = channel.envelope(),
          .max_message_size = settings.max_message_size,
          .context_per_call = settings.context_per_call && channel.sharing() == Sharing::shared,
          .single_wire = channel.sharing() == Sharing::none};
}

}  // namespace

Lane::Lane(std::shared_ptr<ServiceChannel> channel, std::shared_ptr<RemoteServer> home)
    : AsioHost(channel->stack().strand(), channel->stack().pool()),
      channel_(std::move(channel)),
      stack_(channel_->stack()),
      home_(std::move(home)),
      server_(home_),
      carries_exchanges_(channel_->envelope() != Envelope::binary),
      session_(*this, session_config(*channel_)) {}

std::unique_ptr<PendingCall> Lane::start(std::unique_ptr<PendingCall> call, Time now) {
  if (check_closed()) return call;
  const bool alone = session_.idle();
  if (alone && !has_just_heard(now)) poll_links();
  if (session_.draining()) {
    settle();
    return call;
  }
  session_.start(std::move(call), now);
  news_ = std::max(news_, News::calls);
  settle_soon(alone);
  return nullptr;
}

bool Lane::has_just_heard(Time now) const { return settle_is_due_ && now - heard_at_ < just_heard; }

bool Lane::still_open(WireId wire) {
  return (wire == heard_on_ && has_just_heard(now())) || lines_.at(wire).link->still_open();
}

void Lane::poll_links() {
  if (carries_exchanges_) return;
  // Each may close itself or others.
  for (auto at = lines_.begin(); at != lines_.end();) {
    const WireId wire = at->first;
    if (const auto link = at->second.link) link->poll();
    at = lines_.upper_bound(wire);
  }
}

void Lane::cancel(std::uint64_t id, CancelScope scope) {
  if (check_closed()) return;
  session_.cancel(id, scope);
  settle();
}

void Lane::drain() {
  if (check_closed()) return;
  session_.drain();
  settle();
}

void Lane::close() {
  if (check_closed()) return;
  advance();  // so that the close of a stream still leaves
  session_.close(closed_client_error());
  end();
}

bool Lane::check_closed() {
  if (!closed_ && origin_.forked()) {
    session_.disown(forked_call_error());
    end();
  }
  return closed_;
}

void Lane::end() {
  closed_ = true;
  cancel_wake_up();
  channel_->forget(*this);
}

void Lane::settle() {
  settle_is_due_ = false;
  if (check_closed()) return;
  advance();
  if (session_.draining()) channel_->retire(*this);
  if (session_.idle()) {
    if (session_.draining()) return close();
    cancel_wake_up();
    session_.forget_wake_up();
  }
  settle_links();
}

void Lane::advance() {
  if (news_ == News::none) return;
  news_ = News::none;
  session_.advance(now());
}

void Lane::settle_links() {
  if (carries_exchanges_) return;
  for (const auto& [wire, line] : lines_) {
    if (line.link) line.link->settle();
  }
}

void Lane::settle_soon(bool urgent) {
  stack_.doorway().settle_soon(settle_is_due_ ? nullptr : self(), urgent);
  settle_is_due_ = true;
}

void Lane::finished(CallPtr ended, Result<ByteView> result) {
  std::unique_ptr<PendingCall> call(static_cast<PendingCall*>(ended.release()));
  if (!session_.draining()) server_->note_ending(*call, result, *this);
  if (!result) return channel_->on_failed(std::move(call), result.error());
  const Result<void> read = attempt([&] { call->take_result(result.value()); });
  if (!read) {
    const Error& error = read.error();
    call->error = error.from_call() ? error
                                    : Error(error.code(), error.message(), Outcome::executed,
                                            call->level != Level::none);
  }
  stack_.doorway().leave(std::move(call));
}

void Lane::on_wake_up() {
  if (check_closed()) return;
  session_.tick();
  settle();
}

bool Lane::has_other_servers() const { return channel_->servers().size() > 1; }

void Lane::blame_server(WireId wire) {
  const auto found = lines_.find(wire);
  if (found == lines_.end() || !found->second.server) return;
  found->second.server->note_failure(now(), random());
}

void Lane::dial(WireId wire, DialTo where) {
  const bool anywhere = where == DialTo::any_server;
  Dialler::Plan plan{
      anywhere ? Rotation::dial_order(channel_->servers(), *home_, now()) : Servers{server_},
      !anywhere && has_other_servers(),
      [self = self(), wire](Socket socket) { self->on_connected(wire, std::move(socket)); },
      [self = self(), wire, where](const Error& why, bool last) {
        self->on_dial_failed(wire, where, why, last);
      }};
  Line& line = lines_[wire];
  line.dialler = std::make_shared<Dialler>(strand(), std::move(plan));
  line.dialler->start();
}

void Lane::on_connected(WireId wire, Socket socket) {
  if (check_closed()) return;
  Line& line = lines_.at(wire);
  line.server = line.dialler->server();
  const auto make_link = carries_exchanges_ ? make_http_link : make_stream_link;
  const auto link = attempt([&] {
    return make_link({wire, self(), strand(), stack_.settings(), channel_->destination(),
                      line.server->address, std::move(socket)});
  });
  if (!link) return line.dialler->fail(link.error());
  line.link = link.value();
  link.value()->start();
}

void Lane::on_dial_failed(WireId wire, DialTo where, const Error& why, bool last) {
  if (check_closed()) return;
  Line& line = lines_.at(wire);
  line.dialler->server()->note_failure(now(), random());
  if (line.link) std::exchange(line.link, nullptr)->close();
  if (!last) return;
  if (where == DialTo::any_server) channel_->on_unreachable();
  session_.wire_down(wire, why);
  settle();
}

void Lane::hang_up(WireId wire) {
  const Line line = std::move(lines_.extract(wire).mapped());
  if (line.dialler) line.dialler->stop();
  if (line.link) line.link->close();
}

void Lane::on_up(WireId wire) {
  if (check_closed()) return;
  Line& line = lines_.at(wire);
  std::exchange(line.dialler, nullptr)->stop();
  server_ = line.server;
  session_.wire_up(wire);
  settle();
}

void Lane::on_frame(WireId wire, std::span<std::uint8_t> frame) {
  if (news_ != News::frames) heard_at_ = now();  // the frames of one batch share a time
  news_ = News::frames;
  heard_on_ = wire;
  const Result<void> taken = attempt([&] { session_.receive(wire, frame, heard_at_); });
  if (!taken) {
    const Error& error = taken.error();
    session_.wire_down(wire, Error(error.code(), "the server sent no Vouch: " + error.message()));
  }
  // A link that has been closed ends no batch.
  if (!lines_.contains(wire)) on_batch_end();
}

/// Callers that are about to resume mostly call again, which would undo the rest of settle().
void Lane::on_batch_end() {
  if (check_closed()) return;
  advance();
  if (session_.draining() || !stack_.doorway().has_leavers()) return settle();
  settle_links();
  settle_soon(true);
}

void Lane::on_drained() {
  if (check_closed()) return;
  session_.advance(now());
  settle();
}

void Lane::on_answer_lost(WireId wire, std::uint64_t number, const Error& why) {
  session_.answer_lost(wire, number, why);
  settle();
}

void Lane::on_unread(WireId wire, std::uint64_t number, const Error& why) {
  session_.went_unread(wire, number, why);
  settle();
}

void Lane::on_down(WireId wire, const Error& why) {
  if (check_closed()) return;
  if (const auto dialler = lines_.at(wire).dialler) return dialler->fail(why);
  session_.wire_down(wire, why);
  settle();
}

}  // namespace vouch::detail
