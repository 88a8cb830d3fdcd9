// A link that carries frames as they are.
#include "transport/src/client/link.hpp"
#include "transport/src/frame_stream.hpp"

namespace vouch::detail {
namespace {

class StreamLink final : public Link, public FrameStream {
 public:
  explicit StreamLink(LinkSetup& setup)
      : FrameStream(setup.events, setup.strand, std::move(setup.socket),
                    setup.settings.max_message_size, nullptr, setup.filter()),
        wire_(setup.wire),
        events_(*setup.events),
        trace_(setup.settings.trace) {}

  void start() override {
    begin();
    if (is_ready()) events_.on_up(wire_);
  }

  void send(const SharedBytes& frame) override {
    if (trace_) trace_(Traffic::sent, frame.view());
    gather(frame);
  }

  void settle() override {
    if (in_batch()) return;  // at whose end both are done
    flush();
    update();
  }

  void poll() override { FrameStream::poll(); }

  void close() override {
    flush();
    FrameStream::close();
  }

  WireGauge gauge() override {
    const std::size_t in_kernel = unacknowledged();
    return {bytes_received(), bytes_sent() - in_kernel, unsent() + in_kernel, unhandled() > 0,
            in_kernel > 0 && retransmitting()};
  }

  WireLoad load() const override { return {output_waits() ? unsent() : 0, frame_remainder()}; }

 private:
  void on_secured() override { events_.on_up(wire_); }
  void on_frame(std::span<std::uint8_t> frame) override {
    if (trace_) trace_(Traffic::received, frame);
    events_.on_frame(wire_, frame);
  }
  void on_batch_end() override { events_.on_batch_end(); }
  void on_writable() override { events_.on_drained(); }
  void on_end(const Error& why) override { events_.on_down(wire_, why); }
  bool wants_frames() const override { return events_.busy(); }
  bool takes_frames() const override { return true; }

  void on_unreadable(std::uint64_t number, const Error& error) override {
    events_.on_spent(wire_);
    if (number != 0) events_.on_answer_lost(wire_, number, error);
    if (!is_closed()) events_.on_down(wire_, error);
  }

  const WireId wire_;
  LinkEvents& events_;
  const Trace& trace_;
};

}  // namespace

std::shared_ptr<Link> make_stream_link(LinkSetup setup) {
  return std::make_shared<StreamLink>(setup);
}

}  // namespace vouch::detail
