// A server's end of a TCP or Unix connection: back-pressure, time limits and closing.
#include "transport/internal/server/worker.hpp"
#include "transport/src/frame_stream.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// Reading stops while this many frames have no answer, or this many bytes are not yet sent.
constexpr std::size_t max_unanswered = 16'384;
constexpr std::size_t max_unsent = 1 << 20;
/// After the notice, requests may still be on their way. They get this long to arrive.
constexpr Duration drain_quiet = 100ms;
constexpr Duration linger = 2s;
constexpr unsigned broken_connection_weight = 4;

/// Since when a count has stayed below a mark that it must reach.
struct Stall {
  std::uint64_t mark = 0;
  Time since;

  Duration length(Time now, std::uint64_t count, std::uint64_t next_mark) {
    if (count >= mark) *this = {next_mark, now};
    return now - since;
  }
};

class StreamConnection final : public FrameStream, public Connection, public Peer {
 public:
  StreamConnection(const std::shared_ptr<Worker>& worker, Socket accepted)
      : FrameStream(worker, worker->strand(), std::move(accepted),
                    worker->shared().limits.message_size, &worker->shared().buffers),
        worker_(worker.get()) {
    ErrorCode ignored;
    address_ = describe(socket().remote_endpoint(ignored));
  }

  void start() {
    const auto turned_away = worker_->add(self());
    turned_away ? reject(0, *turned_away) : update();
  }

  void send(ByteView frame) override {
    write(frame);
    const bool was_full = unanswered_ == max_unanswered;
    --unanswered_;
    if (MessageType{frame[length_size + 1]} == MessageType::refusal) serve_penalty();
    if (was_full) update();
    if (peer_ended_ && unanswered_ == 0) end();
  }

  std::string address() const override { return address_; }

  bool sweep(Time now) override {
    const Limits& limits = worker_->shared().limits;
    const bool quiet = unanswered_ == 0 && unsent() == 0 && unhandled() == 0;
    const std::uint64_t traffic = frames_ + bytes_sent();
    const Duration idle = idle_.length(now, traffic, quiet ? traffic + 1 : 0);
    const bool owes_frame = (unhandled() > 0 || frames_ == 0) && wants_frames();
    const Duration arriving = arriving_.length(now, frames_, owes_frame ? frames_ + 1 : 0);
    const Duration leaving = leaving_.length(now, bytes_sent(), bytes_sent() + unsent());
    const bool drained = close_at_ == never && quiet && notified_ && idle >= drain_quiet;

    if (drained || now >= close_at_ || leaving >= limits.transfer_timeout) {
      close();
    } else if (close_at_ != never) {
      // It is already on its way out.
    } else if (owes_frame && arriving >= limits.transfer_timeout) {
      reject(0, Error(Code::deadline_exceeded, "a frame took too long to arrive"));
    } else if (quiet && !notified_ && idle >= limits.idle_timeout) {
      drain();
    } else if (quiet && idle >= 500ms) {
      shrink();
    }
    return !is_closed();
  }

  void drain() override {
    if (notified_) return;
    notified_ = true;
    write(make_frame(Refusal{0, Code::unavailable, "the server is closing the connection"}).view());
  }

  void close() override { FrameStream::close(); }

 private:
  std::shared_ptr<StreamConnection> self() {
    return std::static_pointer_cast<StreamConnection>(shared_from_this());
  }

  bool wants_frames() const override {
    return unanswered_ < max_unanswered && unsent() < max_unsent && !penalty_timer_;
  }

  void on_frame(std::span<std::uint8_t> frame) override {
    ++frames_;
    ++unanswered_;
    try {
      worker_->machine().receive(frame, self());
    } catch (const Error& error) {
      --unanswered_;
      reject(0, error);
    }
  }

  void on_unreadable(std::uint64_t number, const Error& error) override { reject(number, error); }

  void on_end(const Error& /*why*/) override {
    peer_ended_ = true;
    if (frames_ == 0) worker_->penalize(broken_connection_weight);
    if (unanswered_ == 0) end();
    if (is_closed()) worker_->remove(*this);
  }

  void reject(std::uint64_t number, const Error& error) {
    worker_->shared().dispatcher->refused(*this, error);
    worker_->penalize(broken_connection_weight);
    if (number != 0) write(refusal_frame(number, error).view());
    write(refusal_frame(0, error).view());
    end();
  }

  void end() {
    const Duration wait = unsent() > 4096 ? worker_->shared().limits.transfer_timeout : linger;
    close_at_ = std::min(close_at_, steady_now() + wait);
    finish();
  }

  /// Stops reading for a while if refusals are taking too much of the loop's time.
  void serve_penalty() {
    if (penalty_timer_) return static_cast<void>(worker_->penalize());
    penalty_timer_ = worker_->penalize_and_pause([self = self()] {
      self->penalty_timer_.reset();
      self->update();
    });
  }

  Worker* const worker_;
  std::string address_;
  std::uint64_t frames_ = 0;
  std::size_t unanswered_ = 0;
  std::unique_ptr<Timer> penalty_timer_;
  Stall idle_;
  Stall arriving_;
  Stall leaving_;
  Time close_at_ = never;
  bool notified_ = false;
  bool peer_ended_ = false;
};

}  // namespace

void serve_stream(const std::shared_ptr<Worker>& worker, Socket socket) {
  std::make_shared<StreamConnection>(worker, std::move(socket))->start();
}

}  // namespace vouch::detail
