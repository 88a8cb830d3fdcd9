#include "transport/src/client/lane.hpp"

#include <algorithm>

#include "text/internal/quoting.hpp"
#include "transport/internal/client/channel.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// How long one server may take to connect while others could be tried, and when it is the last.
constexpr Duration short_dial = 2s;
constexpr Duration long_dial = 20s;
/// A link that has answered nothing for this long, not even resent messages, is taken for dead.
constexpr Duration silence_limit = 10s;
/// Calls that have not left give up after this many links in a row that broke without a word.
constexpr unsigned max_mute_links = 4;

SessionConfig session_config(const Channel& channel) {
  const ClientSettings& settings = channel.stack().settings();
  return {settings.keys,      channel.owner(),           channel.service(),
          channel.envelope(), settings.max_message_size, settings.context_per_call};
}

}  // namespace

Lane::Lane(Channel& channel, std::shared_ptr<RemoteServer> home)
    : AsioHost(channel.stack().strand(), channel.stack().pool()),
      channel_(channel),
      stack_(channel.stack().shared_from_this()),
      home_(std::move(home)),
      session_(*this, session_config(channel)),
      dial_timer_(strand()) {}

void Lane::start(std::unique_ptr<PendingCall> call, Time now) {
  const bool alone = session_.idle();
  if (alone && link_) std::shared_ptr(link_)->probe();
  if (alone && !closed_ && stalled_since_ != never) check_progress();
  if (closed_) return channel_.start(std::move(call), now);  // the server had said goodbye
  session_.start(std::move(call), now);
  if (alone && link_) link_->push();
  if (alone && !giving_frames_) settle();
}

void Lane::cancel(std::uint64_t id) {
  session_.cancel(id);
  settle();
}

void Lane::drain() {
  draining_ = true;
  session_.drain();
  settle();
}

void Lane::close() {
  if (std::exchange(closed_, true)) return;
  session_.close(ClientStack::closed_error());
  stop_dialling();
  drop_link();
  cancel_wake_up();
  channel_.forget(*this);
}

void Lane::settle() {
  if (closed_) return;
  if (session_.idle()) {
    if (draining_) return self()->close();
    cancel_wake_up();
    session_.forget_wake_up();
    if (connecting_) {
      stop_dialling();
      drop_link();
      session_.link_lost(Error(Code::unavailable, ""));
    }
  }
  if (link_) link_->update();
}

void Lane::finished(std::unique_ptr<ClientCall> ended, Result<ByteView> result) {
  std::unique_ptr<PendingCall> call(static_cast<PendingCall*>(ended.release()));
  judge_server(*call, result);
  if (!result) {
    call->error = result.error();
    return channel_.on_failed(std::move(call));
  }
  const Result<void> read = attempt([&] { call->take_result(result.value()); });
  if (!read) {
    const Error& error = read.error();
    call->error = error.from_call() ? error
                                    : Error(error.code(), error.message(), Outcome::executed,
                                            call->level != Level::none);
  }
  stack_->finish(std::move(call));
}

void Lane::judge_server(const PendingCall& call, const Result<ByteView>& result) {
  if (!link_ || draining_) return;
  if (result || result.error().outcome() == Outcome::executed) return server_->note_success();
  // A server may take connections and still be of no use: it hangs, is full, or has lost its store.
  const Code code = result.error().code();
  const bool unanswered = code == Code::deadline_exceeded && !result.error().authenticated();
  if (call.try_elsewhere || unanswered) server_->note_failure();
  went_unanswered_ = went_unanswered_ || unanswered;
}

void Lane::on_wake_up() {
  stack_->then_complete([&] {
    went_unanswered_ = false;
    session_.tick();
    check_progress();
  });
  settle();
}

void Lane::check_progress() {
  const std::uint64_t progress = link_ ? link_->progress() : 0;
  const bool overdue =
      std::exchange(went_unanswered_, false) || backlog() > 0 || session_.expects_traffic();
  if (std::exchange(progress_, progress) != progress) stalled_since_ = never;
  if (!link_ || connecting_) return;
  if (overdue) stalled_since_ = std::min(stalled_since_, now());
  if (stalled_since_ <= now() - silence_limit) {
    heard_ = false;
    on_down(Error(Code::unavailable, "the server stopped answering"));
  }
}

void Lane::connect() {
  connecting_ = true;
  const Duration pause = failures_ == 0 ? Duration::zero() : backoff(failures_ - 1, 1s);
  dial_timer_.set(now() + pause, [self = self()] { self->begin_dialling(); });
}

void Lane::begin_dialling() {
  const Servers& all = channel_.servers();
  undialled_.assign(all.rbegin(), all.rend());
  const auto rank = [&, now = now()](const auto& server) {
    return std::pair(now >= server->avoid_until, server == home_);
  };
  std::ranges::stable_sort(undialled_, {}, rank);
  dial_next();
}

void Lane::dial_next() {
  server_ = std::move(undialled_.back());
  undialled_.pop_back();
  const auto socket = dialling_ = std::make_shared<Socket>(strand().get_inner_executor());
  const auto failure = [origin = server_->address.origin()](const std::string& why) {
    return Error(Code::unavailable, "cannot connect to " + origin + ": " + why);
  };
  dial_timer_.set(now() + (undialled_.empty() ? long_dial : short_dial),
                  [self = self(), failure] { self->on_dial_failed(failure("it timed out")); });
  socket->async_connect(
      server_->endpoint,
      asio::bind_executor(strand(), [self = self(), socket, failure](ErrorCode error) {
        if (socket != self->dialling_) return;
        self->dialling_.reset();
        error ? self->on_dial_failed(failure(error.message()))
              : self->on_dialled(std::move(*socket));
      }));
}

void Lane::on_dialled(Socket socket) {
  const ClientSettings& settings = stack_->settings();
  LinkSetup setup{strand(),
                  self(),
                  std::move(socket),
                  server_->endpoint,
                  server_->address,
                  channel_.envelope(),
                  settings.max_message_size,
                  settings.tls,
                  settings.keys ? settings.keys->principal().name() : std::string(),
                  channel_.owner().name(),
                  settings.trace};
  const auto make_link = server_->address.is_http() ? make_http_link : make_stream_link;
  auto link = attempt([&] { return make_link(std::move(setup)); });
  if (!link) return on_dial_failed(link.error());
  link_ = link.value();
  heard_ = false;
  link.value()->start();
}

void Lane::on_dial_failed(const Error& why) {
  stop_dialling();
  drop_link();
  server_->note_failure();
  if (!undialled_.empty()) {
    connecting_ = true;
    return dial_next();
  }
  ++failures_;
  channel_.on_unreachable();
  session_.link_failed(why);
  settle();
}

void Lane::stop_dialling() {
  connecting_ = false;
  dial_timer_.cancel();
  ErrorCode ignored;
  if (dialling_) std::exchange(dialling_, nullptr)->close(ignored);
}

void Lane::drop_link() {
  stalled_since_ = never;
  if (link_) std::exchange(link_, nullptr)->close();
}

void Lane::on_up() {
  stop_dialling();
  session_.link_up();
  link_->push();
  settle();
}

void Lane::on_frame(std::span<std::uint8_t> frame) {
  const bool nested = std::exchange(giving_frames_, true);
  stack_->then_complete([&] {
    const Result<bool> taken = attempt([&] {
      if (frame_number(frame) != 0) return session_.receive(frame, now()), true;
      const Refusal notice = std::get<Refusal>(parse_frame(frame));
      on_closing_notice(Error(notice.code, printable(notice.message)));
      return false;
    });
    if (!taken) {
      on_down(Error(taken.error().code(), "the server sent no Vouch: " + taken.error().message()));
    } else if (taken.value() && !std::exchange(heard_, true)) {
      failures_ = 0;
    }
  });
  giving_frames_ = nested;
}

void Lane::on_closing_notice(const Error& why) {
  server_->note_failure();
  if (why.code() == Code::unavailable) return channel_.retire(*this);
  failures_ += max_mute_links;
  heard_ = false;
  on_down(why);
}

void Lane::on_drained() {
  session_.link_drained();
  settle();
}

void Lane::on_answer_lost(std::uint64_t number, const Error& why) {
  session_.answer_lost(number, why);
  settle();
}

void Lane::on_not_sent(std::uint64_t number, const Error& why) {
  server_->note_failure();
  session_.not_sent(number, why);
  settle();
}

void Lane::on_down(const Error& why) {
  if (connecting_) return on_dial_failed(why);
  drop_link();
  if (!heard_) {
    server_->note_failure();
    ++failures_;
  }
  failures_ >= max_mute_links ? session_.link_failed(why) : session_.link_lost(why);
  settle();
}

}  // namespace vouch::detail
