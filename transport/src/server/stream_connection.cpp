// A server's end of a TCP, Unix or WebSocket connection: back-pressure, time limits and closing.
#include "transport/src/frame_stream.hpp"
#include "transport/src/server/pace.hpp"
#include "transport/src/server/worker.hpp"

namespace vouch::detail {
namespace {

using namespace std::chrono_literals;

/// Reading stops while this many frames have no answer, or this many bytes are not yet sent.
constexpr std::size_t max_unanswered = 16'384;
constexpr std::size_t max_unsent = 1 << 20;
/// After the notice, requests may still be on their way. They get this long to arrive.
constexpr Duration drain_quiet = 100ms;
/// A connection that is on its way out waits this long for its peer's end of the stream.
constexpr Duration linger = 2s;
constexpr unsigned broken_connection_weight = 4;

class StreamConnection final : public FrameStream, public Connection, public Peer {
 public:
  StreamConnection(const std::shared_ptr<Worker>& worker, Socket accepted, Carrier carrier)
      : FrameStream(worker, worker->strand(), std::move(accepted),
                    worker->shared().limits.message_size, &worker->shared().buffers,
                    std::move(carrier.filter)),
        worker_(worker.get()),
        service_(std::move(carrier.service)),
        ping_interval_(carrier.ping_interval),
        active_at_(steady_now()),
        pinged_at_(active_at_) {
    ErrorCode ignored;
    address_ = describe(socket().remote_endpoint(ignored));
  }

  void start() {
    const auto turned_away = worker_->add(self());
    begin();
    if (turned_away) reject(0, *turned_away);
  }

  void send(ByteView frame) override {
    write(frame);
    note_answer(frame);
  }
  void send_shared(const SharedBytes& frame) override {
    write(frame);
    note_answer(frame.view());
  }
  SharedBytes keep(ByteView part) override { return keep_input(part); }

  std::string address() const override { return address_; }

  bool sweep(Time now) override {
    if (is_closed()) return false;
    const std::size_t unacked = unacknowledged();
    const std::size_t undelivered = unsent() + unacked;
    const Demand demand = worker_->demand(unsent());
    if (leaving_.has_stalled(now, bytes_sent() - unacked, undelivered, demand)) {
      worker_->shared().dispatcher->refused(*this, demand.unmet_by_reader());
      close();
      return false;
    }
    const bool held_back = unsent() > 0 || unacked > small_remainder;
    const bool in_use = unanswered_ > 0 || unhandled() > 0 || frames_ != swept_frames_;
    if (held_back || (in_use && stage_ != Stage::ending)) active_at_ = now;
    if (frames_ != swept_frames_) arriving_.restart();
    swept_frames_ = frames_;

    if (stage_ != Stage::ending) watch_arrival(now);
    const Duration idle = now - active_at_;
    if (stage_ == Stage::serving) {
      if (worker_->shared().draining || idle >= worker_->shared().limits.idle_timeout) drain();
    } else if (stage_ == Stage::notified) {
      close_if_drained(now, undelivered);
    } else if (idle >= patience_) {
      close();
    }
    if (ping_interval_) ping_if_quiet(now, *ping_interval_);
    if (idle >= 500ms || worker_->short_of_memory()) shrink();
    return !is_closed();
  }

  void drain() override {
    if (stage_ != Stage::serving) return;
    if (carries_streams && worker_->shared().draining && worker_->shared().open_streams > 0) return;
    stage_ = Stage::notified;
    notified_at_ = active_at_ = steady_now();
    write(make_frame(Refusal{0, Code::unavailable, "the server is closing the connection"}).view());
  }

  void close() override {
    flush();
    FrameStream::close();
  }

 private:
  enum class Stage { serving, notified, ending };

  void note_answer(ByteView frame) {
    const bool was_full = unanswered_ == max_unanswered;
    --unanswered_;
    if (MessageType{frame[length_size + 1]} == MessageType::refusal) serve_penalty();
    if (was_full) update();
    if (peer_ended_ && unanswered_ == 0) end();
  }

  void watch_arrival(Time now) {
    const bool owes_frame = (unhandled() > 0 || frames_ == 0) && wants_frames();
    const Demand demand = worker_->demand(unhandled());
    if (arriving_.has_stalled(now, bytes_received(), owes_frame ? Pace::unknown : 0, demand)) {
      reject(frame_number(input()), demand.unmet_by_sender("a frame"));
    }
  }

  void ping_if_quiet(Time now, Duration interval) {
    if (bytes_sent() == sent_when_pinged_ && now - pinged_at_ < interval) return;
    if (bytes_sent() == sent_when_pinged_) ping();
    sent_when_pinged_ = bytes_sent();
    pinged_at_ = now;
  }

  void close_if_drained(Time now, std::size_t undelivered) {
    // What the network took slowly may wait in a relay, which would drop it if we closed first.
    if (undelivered > small_remainder && now - notified_at_ >= drain_quiet) {
      patience_ = worker_->shared().limits.transfer_timeout;
    }
    if (now - active_at_ < (undelivered == 0 ? drain_quiet : linger)) return;
    patience_ == linger ? close() : end();
  }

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
      worker_->machine().receive(frame, self(), {Envelope::binary, service_});
    } catch (const Error& error) {
      --unanswered_;
      reject(0, error);
    }
  }

  void on_unreadable(std::uint64_t number, const Error& error) override { reject(number, error); }

  void on_end(const Error& why) override {
    if (why.code() == Code::malformed) worker_->shared().dispatcher->refused(*this, why);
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
    if (stage_ != Stage::ending) active_at_ = steady_now();
    stage_ = Stage::ending;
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
  const std::string service_;
  const std::optional<Duration> ping_interval_;
  std::string address_;
  std::uint64_t frames_ = 0;
  std::size_t unanswered_ = 0;
  std::unique_ptr<Timer> penalty_timer_;
  Pace arriving_;
  Pace leaving_;
  std::uint64_t swept_frames_ = 0;
  Time active_at_;
  Time pinged_at_;  // or when something else was last seen to have been sent
  std::uint64_t sent_when_pinged_ = 0;
  Time notified_at_ = never;
  Duration patience_ = linger;  // for the peer's end of the stream
  Stage stage_ = Stage::serving;
  bool peer_ended_ = false;
};

}  // namespace

void serve_stream(const std::shared_ptr<Worker>& worker, Socket socket, Carrier carrier) {
  std::make_shared<StreamConnection>(worker, std::move(socket), std::move(carrier))->start();
}

}  // namespace vouch::detail
